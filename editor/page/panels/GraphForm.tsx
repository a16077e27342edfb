import { useState } from "react";
import { search } from "../format.ts";
import { edit } from "../state/editing.ts";
import type { Field, VariableGroup, View } from "../types.ts";
import { FieldRow, problemsAt } from "./FieldRow.tsx";

function Variables({ view, group }: { view: View; group: VariableGroup }) {
  const problems = problemsAt(view, null);
  return group.fields.map((field) => (
    <FieldRow
      key={field.name}
      {...{ field, problems }}
      written={view.written[field.name]}
      value={group.values[field.name]}
      commit={(text) => edit({ op: "variable", name: field.name, text, is_text: field.is_text })}
    />
  ));
}

/** Variables that subgraphs declare. Giving one a value makes it a variable of the open graph. */
export function InnerVariables({ view, groups }: { view: View; groups: VariableGroup[] }) {
  const [query, setQuery] = useState("");
  if (groups.length === 0) return null;
  const found = groups.map((group) => ({ ...group, fields: search(group.fields, query) }));
  return (
    <>
      <h3>Variables further in</h3>
      <p className="muted small">A value given here becomes a variable of {view.file.name}.</p>
      <input
        className="filter"
        type="search"
        placeholder="Find a variable"
        value={query}
        onChange={(event) => setQuery(event.target.value)}
      />
      {found
        .filter(({ fields }) => fields.length > 0)
        .map((group) => (
          <details key={group.title} open>
            <summary>{group.title}</summary>
            <Variables view={view} group={group} />
          </details>
        ))}
    </>
  );
}

function NewVariable() {
  const [name, setName] = useState("");
  const [text, setText] = useState("");
  return (
    <form
      className="new-variable"
      onSubmit={(event) => {
        event.preventDefault();
        edit({ op: "variable", name: name.trim(), text });
        setName("");
        setText("");
      }}
    >
      <input
        aria-label="New variable"
        placeholder="new variable"
        required
        value={name}
        onChange={(e) => setName(e.target.value)}
      />
      <input
        aria-label="Its value"
        placeholder="value"
        required
        value={text}
        onChange={(e) => setText(e.target.value)}
      />
      <button>Add</button>
    </form>
  );
}

export function GraphForm({ view }: { view: View }) {
  const [own, ...inner] = view.variables;
  const shown = (field: Field) => (field.name in view.written ? { ...field, default: "" } : field);
  return (
    <>
      <h2>{view.file.name}</h2>
      {view.file.is_shipped && (
        <p className="muted">A shipped graph. Your changes go into a file of your own.</p>
      )}
      {view.is_scheme && <p className="muted">A scheme. Run simulates it.</p>}
      {view.is_composed && (
        <p className="muted">
          It builds on other files. A change to its blocks or wires writes it out in full.
        </p>
      )}
      <textarea
        key={view.description}
        aria-label="Description"
        placeholder="Description"
        rows={3}
        defaultValue={view.description}
        onBlur={({ target }) => {
          if (target.value !== view.description) edit({ op: "description", text: target.value });
        }}
      />
      <h3>Variables</h3>
      {own && <Variables view={view} group={{ ...own, fields: own.fields.map(shown) }} />}
      <NewVariable />
      <p className="muted small">
        Any field takes an expression, such as <code>$users / 2</code>. Emptying a field removes it
        from the file.
      </p>
      <InnerVariables view={view} groups={inner} />
    </>
  );
}
