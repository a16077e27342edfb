/** The size of a block and the places of its ports, known without drawing it. */

import type { Block, Point } from "../types.ts";

export const WIDTH = 184;
export const COLUMN_GAP = 72;
export const ROW_GAP = 36;
export const HEADER = 42;
export const PORT_ROW = 19;
export const NOTE_ROW = 16;
const PADDING = 7;
const MOST_NOTES = 3;

export interface Box {
  left: number;
  top: number;
  right: number;
  bottom: number;
}

type Shape = Pick<Block, "inputs" | "outputs" | "written">;

export const portRows = (block: Shape) => Math.max(block.inputs.length, block.outputs.length);
export const noteRows = (block: Shape) => Math.min(Object.keys(block.written).length, MOST_NOTES);
export const heightOf = (block: Shape) =>
  HEADER + PORT_ROW * portRows(block) + NOTE_ROW * noteRows(block) + PADDING;

/** How far under the block's top the port of that index is. */
export const portOffset = (index: number) => HEADER + PORT_ROW * (index + 0.5) + 2;

export const boxOf = (block: Shape, [x, y]: Point): Box => ({
  left: x,
  top: y,
  right: x + WIDTH,
  bottom: y + heightOf(block),
});

export const overlap = (a: Box, b: Box, margin = 0) =>
  a.left < b.right + margin &&
  b.left < a.right + margin &&
  a.top < b.bottom + margin &&
  b.top < a.bottom + margin;

export const around = (boxes: Box[]): Box => ({
  left: Math.min(...boxes.map((box) => box.left)),
  top: Math.min(...boxes.map((box) => box.top)),
  right: Math.max(...boxes.map((box) => box.right)),
  bottom: Math.max(...boxes.map((box) => box.bottom)),
});
