import { useEffect, useId, useRef, useState } from "react";
import { classes } from "../format.ts";
import { useStore } from "../state/store.ts";
import type { Field, Problem, Spot, View } from "../types.ts";
import { Cause, Doc, TextBox } from "./parts.tsx";

const EXPRESSION = "$ expression…";

interface Props {
  field: Field;
  /** What the file says; nothing if it leaves the default. */
  written: string | undefined;
  /** What that comes to. */
  value?: string;
  problems: Problem[];
  commit: (text: string) => void;
}

export const plainField = (name: string, more: Partial<Field> = {}): Field => ({
  ...{ name, default: "", doc: "", unit: "", accepts: "any value", choices: [], is_text: false },
  ...more,
});

/** The problems for the form of a block, or of the graph: those felt there, and those set there. */
export function problemsAt(view: View, id: string | null): Problem[] {
  const isHere = (spot: Spot) => spot.block === id && spot.scope.join("/") === view.scope.join("/");
  return view.problems.flatMap((problem) => {
    if (isHere(problem)) return [problem];
    return problem.origin && isHere(problem.origin)
      ? [{ ...problem, ...problem.origin, origin: null }]
      : [];
  });
}

const isSame = (a: string, b: string | null) => a === b || (!!b && Number(a) === Number(b));

/** One parameter or variable: its value, unit, bounds, meaning and problems. */
export function FieldRow({ field, written, value, problems, commit }: Props) {
  const id = useId();
  const row = useRef<HTMLDivElement>(null);
  const reveal = useStore((state) => state.reveal);
  const [wantsText, setWantsText] = useState(false);
  useEffect(() => {
    if (reveal.field === field.name) row.current?.scrollIntoView({ block: "nearest" });
  }, [reveal, field.name]);

  const own = problems.filter((problem) => problem.field === field.name);
  const isChoice =
    !field.accepts && !wantsText && (written === undefined || field.choices.includes(written));
  const accepted = [field.accepts, ...field.choices].filter((text) => text && text !== "any value");
  const isComputed =
    value !== undefined &&
    !isSame(value, written ?? field.default) &&
    (written?.startsWith("$") ?? true);
  const unset = field.default ?? "required";
  return (
    <div
      className={classes(
        "field",
        written !== undefined && "set",
        own.some((p) => !p.is_warning) && "faulty",
      )}
      ref={row}
    >
      <label htmlFor={id} title={field.name}>
        {field.name}
      </label>
      <div className="entry">
        {isChoice ? (
          <select
            id={id}
            value={written ?? ""}
            onChange={({ target }) =>
              target.value === EXPRESSION ? setWantsText(true) : commit(target.value)
            }
          >
            <option value="">{field.default ? `${unset} (default)` : unset || "(remove)"}</option>
            {[...field.choices, EXPRESSION].map((choice) => (
              <option key={choice}>{choice}</option>
            ))}
          </select>
        ) : (
          <TextBox
            id={id}
            value={written ?? ""}
            placeholder={wantsText ? "$variable" : unset}
            title={written}
            list={field.choices.length > 0 ? `${id}-choices` : "variable-names"}
            autoFocus={wantsText}
            commit={(text) => {
              setWantsText(false);
              commit(text);
            }}
          />
        )}
        {field.unit && <span className="unit">{field.unit}</span>}
        <datalist id={`${id}-choices`}>
          {field.choices.map((choice) => (
            <option key={choice} value={choice} />
          ))}
        </datalist>
      </div>
      {isComputed && <output>= {value}</output>}
      {own.map((problem) => (
        <Cause key={problem.cause} problem={problem} />
      ))}
      {(field.doc || (!isChoice && accepted.length > 0)) && (
        <p className="muted">
          <Doc text={field.doc} />{" "}
          {!isChoice && accepted.length > 0 && <i>{accepted.join(" | ")}</i>}
        </p>
      )}
    </div>
  );
}
