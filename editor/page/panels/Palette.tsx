import { memo, useState } from "react";
import { dragged } from "../canvas/Canvas.tsx";
import { search, summary } from "../format.ts";
import { selected } from "../state/commands.ts";
import { edit } from "../state/editing.ts";
import { useStore } from "../state/store.ts";
import type { Part } from "../types.ts";
import { Signature } from "./parts.tsx";

/** Add a part after the selected block, if there is just one. */
function add({ kind, name }: Part): void {
  const { blocks } = selected();
  edit({ op: "add", part: { kind, name }, after: blocks.length === 1 ? blocks[0]?.id : undefined });
}

function Entries({ parts }: { parts: Part[] }) {
  return parts.map((part) => (
    <div
      key={`${part.kind} ${part.name}`}
      className="part"
      role="button"
      aria-label={part.name}
      tabIndex={-1}
      title={`${part.name}: ${summary(part.doc).replaceAll("`", "")}`}
      draggable
      onDragStart={(event) => {
        dragged.part = part;
        event.dataTransfer.setData("text/plain", part.name);
      }}
      onDragEnd={() => delete dragged.part}
      onClick={(event) => {
        if (event.detail < 2) add(part);
      }}
    >
      <span>{part.name}</span>
      <Signature face={part} />
    </div>
  ));
}

export const Palette = memo(function Palette() {
  const { parts, groups } = useStore((state) => state.catalog);
  const [query, setQuery] = useState("");
  const found = search(parts, query);
  return (
    <aside className="palette" aria-label="Palette">
      <input
        type="search"
        placeholder="Search blocks"
        value={query}
        onChange={(event) => setQuery(event.target.value)}
        onKeyDown={(event) => {
          if (event.key === "Enter" && query && found[0]) add(found[0]);
        }}
      />
      <div className="scroller">
        {query.trim() ? (
          <Entries parts={found} />
        ) : (
          groups.map((group) => {
            const own = parts.filter((part) => part.group === group);
            return (
              own.length > 0 && (
                <details key={group} open>
                  <summary>{group}</summary>
                  <Entries parts={own} />
                </details>
              )
            );
          })
        )}
        {query && found.length === 0 && <p className="muted">No block matches.</p>}
      </div>
    </aside>
  );
});
