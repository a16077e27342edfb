/** Where blocks go: in columns along the flow, which wrap like lines of text when they are many. */

import dagre from "@dagrejs/dagre";
import type { Block, Point, View, Wire } from "../types.ts";
import {
  around,
  type Box,
  boxOf,
  COLUMN_GAP,
  heightOf,
  overlap,
  ROW_GAP,
  WIDTH,
} from "./geometry.ts";

type Graph = Pick<View, "blocks" | "wires">;
type Places = Map<string, Point>;

const PITCH = WIDTH + COLUMN_GAP;
/** Width over height of a usual canvas. A constant, so that every screen shows the same layout. */
const CANVAS_SHAPE = 1.9;
const FEWEST_COLUMNS_WRAPPED = 4;
const BAND_GAP = 64;
/** dagre's time grows with the columns that wires cross, so longer ones do not steer it. */
const LONGEST_STEERING_SPAN = 3;

let latest: { key: string; places: Places } | undefined;

export function automaticPlaces(graph: Graph): Places {
  const key = JSON.stringify([
    graph.blocks.map((block) => [block.id, heightOf(block)]),
    graph.wires,
  ]);
  if (latest?.key !== key) latest = { key, places: wrapped(graph.blocks, inColumns(graph)) };
  return latest.places;
}

function inColumns({ blocks, wires }: Graph): Places {
  // dagre keeps its nodes in plain objects, so it gets numbers rather than a user's ids.
  const keys = new Map(blocks.map((block, index) => [block.id, `n${index}`]));
  const key = (id: string) => keys.get(id) ?? "";
  const graph = new dagre.graphlib.Graph();
  graph.setGraph({ rankdir: "LR", nodesep: ROW_GAP, edgesep: 14, ranksep: COLUMN_GAP });
  for (const block of blocks)
    graph.setNode(key(block.id), { width: WIDTH, height: heightOf(block) });
  const isFirstInput = ([id, port]: Wire[1]) =>
    blocks.find((b) => b.id === id)?.inputs[0]?.name === port;
  for (const [[source], target] of steeringWires(wires)) {
    if (isFirstInput(target) || !graph.hasEdge(key(source), key(target[0]))) {
      graph.setEdge(key(source), key(target[0]), { weight: isFirstInput(target) ? 4 : 1 });
    }
  }
  dagre.layout(graph);
  return new Map(
    blocks.map((block) => {
      const { x, y } = graph.node(key(block.id)) as { x: number; y: number };
      return [block.id, [x - WIDTH / 2, y - heightOf(block) / 2]];
    }),
  );
}

/** The short wires, and each block's shortest. */
function steeringWires(wires: Wire[]): Wire[] {
  const feeders = new Map<string, string[]>();
  for (const [[source], [target]] of wires)
    feeders.set(target, [...(feeders.get(target) ?? []), source]);
  const depths = new Map<string, number>();
  const depth = (id: string): number => {
    if (!depths.has(id)) {
      depths.set(id, 0); // A loop ends here.
      depths.set(id, 1 + Math.max(-1, ...(feeders.get(id) ?? []).map(depth)));
    }
    return depths.get(id) ?? 0;
  };
  const span = ([[source], [target]]: Wire) => depth(target) - depth(source);
  const shortest = new Map<string, number>();
  for (const wire of wires)
    shortest.set(wire[0][0], Math.min(shortest.get(wire[0][0]) ?? Infinity, span(wire)));
  return wires.filter(
    (wire) =>
      wire[0][0] !== wire[1][0] &&
      span(wire) < (shortest.get(wire[0][0]) ?? 0) + LONGEST_STEERING_SPAN,
  );
}

/** The columns in as many bands as lets the graph appear largest. */
function wrapped(blocks: Block[], places: Places): Places {
  const lefts = [...new Set([...places.values()].map(([x]) => x))].sort((a, b) => a - b);
  const columns = lefts.map((left) =>
    blocks.flatMap((block) => {
      const at = places.get(block.id);
      return at?.[0] === left ? [{ block, box: boxOf(block, at) }] : [];
    }),
  );
  let best = { extent: Infinity, places };
  for (
    let width = columns.length;
    width >= Math.min(FEWEST_COLUMNS_WRAPPED, columns.length) && width > 0;
    width--
  ) {
    const tried: Places = new Map();
    let bottom = 0;
    for (let first = 0; first < columns.length; first += width) {
      const band = columns.slice(first, first + width);
      const { top, bottom: end } = around(band.flat().map(({ box }) => box));
      band.forEach((column, index) => {
        for (const { block, box } of column)
          tried.set(block.id, [index * PITCH, Math.round(bottom + box.top - top)]);
      });
      bottom += end - top + BAND_GAP;
    }
    // One band is easier to follow, so wrapping must gain a good deal.
    const extent =
      Math.max((width * PITCH) / CANVAS_SHAPE, bottom) * (width < columns.length ? 1.25 : 1);
    if (extent < best.extent) best = { extent, places: tried };
  }
  return best.places;
}

/** `fixed`, with a free place near its neighbours for each block that has none, and for `dropped`. */
export function settledPlaces(
  { blocks, wires }: Graph,
  fixed: ReadonlyMap<string, Point>,
  dropped?: string,
): Places {
  const boxes = new Map<string, Box>();
  for (const block of blocks) {
    const at = fixed.get(block.id);
    if (at && block.id !== dropped) boxes.set(block.id, boxOf(block, at));
  }
  for (const block of blocks.filter(({ id }) => !boxes.has(id))) {
    const neighbour = (side: 0 | 1) =>
      wires.flatMap((wire) =>
        wire[side][0] === block.id ? (boxes.get(wire[side ? 0 : 1][0]) ?? []) : [],
      )[0];
    const [before, after] = [neighbour(1), neighbour(0)];
    const whole = boxes.size > 0 ? around([...boxes.values()]) : { left: 0, bottom: -ROW_GAP };
    const beside: Point | undefined = before
      ? [before.left + PITCH, before.top]
      : after && [after.left - PITCH, after.top];
    let box = boxOf(block, fixed.get(block.id) ?? beside ?? [whole.left, whole.bottom + ROW_GAP]);
    if (before && after && after.left > before.left && after.left < box.right + COLUMN_GAP) {
      for (const [id, other] of [...boxes].filter(([, { left }]) => left >= after.left)) {
        boxes.set(id, { ...other, left: other.left + PITCH, right: other.right + PITCH });
      }
    }
    const obstacle = () => [...boxes.values()].find((other) => overlap(box, other, ROW_GAP / 4));
    for (let other = obstacle(); other; other = obstacle())
      box = boxOf(block, [box.left, other.bottom + ROW_GAP]);
    boxes.set(block.id, box);
  }
  return new Map(
    [...boxes].map(([id, { left, top }]) => [id, [Math.round(left), Math.round(top)]]),
  );
}
