/** A view's blocks and wires as React Flow takes them. */

import { BaseEdge, type Edge, type EdgeProps, type NodeHandle, Position } from "@xyflow/react";
import { memo } from "react";
import { classes } from "../format.ts";
import { colourOf, fits, wireId } from "../ports.ts";
import type { Places } from "../state/store.ts";
import type { Block, Port, Problem, View } from "../types.ts";
import { BlockNode, type BlockNodeType } from "./BlockNode.tsx";
import { heightOf, portOffset, WIDTH } from "./geometry.ts";
import type { Route } from "./routes.ts";

export type WireEdgeType = Edge<{ path: string; colour: string }, "wire">;

const HANDLE = 12;

const WireEdge = memo(function WireEdge({ data }: EdgeProps<WireEdgeType>) {
  return (
    <BaseEdge path={data?.path ?? ""} style={{ stroke: data?.colour }} interactionWidth={12} />
  );
});

export const NODE_TYPES = { block: BlockNode };
export const EDGE_TYPES = { wire: WireEdge };

/** A block's problems, with those of everything inside it. */
export function problemsOf(view: View, id: string): Problem[] {
  const own = [...view.scope, id];
  return view.problems.filter(({ scope, block }) =>
    own.every((step, depth) => [...scope, block][depth] === step),
  );
}

function handlesOf(block: Block): NodeHandle[] {
  const handle =
    (isInput: boolean) =>
    (port: Port, index: number): NodeHandle => ({
      id: port.name,
      type: isInput ? "target" : "source",
      position: isInput ? Position.Left : Position.Right,
      x: (isInput ? 0 : WIDTH) - HANDLE / 2,
      y: portOffset(index) - HANDLE / 2,
      width: HANDLE,
      height: HANDLE,
    });
  return [...block.inputs.map(handle(true)), ...block.outputs.map(handle(false))];
}

/** With their sizes and ports given, nodes and wires appear at once, without being measured. */
export function nodesOf(view: View, places: Places): BlockNodeType[] {
  return view.blocks.map((block) => {
    const [x, y] = places.get(block.id) ?? [0, 0];
    const size = { width: WIDTH, height: heightOf(block) };
    const data = { block, problems: problemsOf(view, block.id) };
    return {
      id: block.id,
      type: "block",
      position: { x, y },
      ...size,
      measured: size,
      handles: handlesOf(block),
      data,
    };
  });
}

export function edgesOf(view: View, routes: Route[]): WireEdgeType[] {
  const blocks = new Map(view.blocks.map((block) => [block.id, block]));
  const edges = view.wires.map((wire, index): WireEdgeType => {
    const [[source, sourceHandle], [target, targetHandle]] = wire;
    const given = blocks.get(source)?.outputs.find((port) => port.name === sourceHandle);
    const taken = blocks.get(target)?.inputs.find((port) => port.name === targetHandle);
    const isOff = [source, target].some((id) => blocks.get(id)?.state === "disabled");
    return {
      id: wireId(wire),
      type: "wire",
      ...{ source, sourceHandle, target, targetHandle },
      className: classes(isOff && "off", !isOff && !fits(given, taken) && "misfit"),
      data: { path: routes[index]?.path ?? "", colour: colourOf(given) },
    };
  });
  return [...new Map(edges.map((edge) => [edge.id, edge])).values()];
}
