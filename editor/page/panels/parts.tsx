/** Small pieces that several panels share. */

import { type ReactNode, useEffect, useRef, useState } from "react";
import { colourOf, typeText } from "../ports.ts";
import { goTo } from "../state/editing.ts";
import { useStore } from "../state/store.ts";
import type { Face, Port, Problem } from "../types.ts";

/** A docstring or description. Backticks mark code, and everything stays text. */
export function Doc({ text }: { text: string }) {
  return text
    .split("`")
    .map((piece, index) => (index % 2 ? <code key={index}>{piece}</code> : piece));
}

/** A problem's cause, with the way to where its value is set. */
export function Cause({
  problem: { cause, origin, place, is_warning },
  about,
}: {
  problem: Problem;
  about?: ReactNode;
}) {
  return (
    <p className={is_warning ? "caution" : "error"}>
      {about} {cause}{" "}
      {origin && (
        <button className="link" title={place} onClick={() => goTo(origin)}>
          Go to where it is set
        </button>
      )}
    </p>
  );
}

export const Dot = ({ port }: { port: Port | undefined }) => (
  <i className="dot" style={{ background: colourOf(port) }} title={typeText(port)} />
);

/** A part's input and output types at a glance. */
export function Signature({ face }: { face: Face }) {
  return (
    <span className="signature">
      {face.inputs.slice(0, 3).map((port) => (
        <Dot key={port.name} port={port} />
      ))}
      <span>›</span>
      {face.outputs.slice(0, 3).map((port) => (
        <Dot key={port.name} port={port} />
      ))}
    </span>
  );
}

export function Table({ header, rows }: { header: string[]; rows: ReactNode[][] }) {
  return (
    <div className="scroller">
      <table>
        <thead>
          <tr>
            {header.map((title) => (
              <th key={title}>{title}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, index) => (
            <tr key={index}>
              {row.map((cell, column) => (
                <td key={column}>{cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

type TextProps = Omit<React.ComponentProps<"input">, "value"> & {
  value: string;
  commit: (text: string) => void;
};

/** A text box that hands over its text on Enter or on leaving, and drops it on Escape. */
export function TextBox({ value, commit, ...rest }: TextProps) {
  const [typed, setTyped] = useState<string | null>(null);
  const isCancelled = useRef(false);
  const isBusy = useStore((state) => state.isBusy);
  const [sent, setSent] = useState<string | null>(null);
  // What was handed over stays on show until the server has answered.
  useEffect(() => {
    if (!isBusy) setSent(null);
  }, [isBusy, sent]);
  return (
    <input
      {...rest}
      spellCheck={false}
      autoComplete="off"
      value={typed ?? sent ?? value}
      onChange={(event) => setTyped(event.target.value)}
      onBlur={() => {
        if (typed !== null && typed !== value && !isCancelled.current) {
          commit(typed);
          setSent(typed);
        }
        isCancelled.current = false;
        setTyped(null);
      }}
      onKeyDown={(event) => {
        if (event.ctrlKey || event.metaKey || !["Enter", "Escape"].includes(event.key)) return;
        event.stopPropagation();
        isCancelled.current = event.key === "Escape";
        event.currentTarget.blur();
      }}
    />
  );
}
