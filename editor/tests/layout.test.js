// Layout and routing, which need no browser: node --test tests/layout.test.js

import assert from "node:assert/strict";
import { test } from "node:test";
import { around, boxOf, overlap } from "../page/canvas/geometry.ts";
import { automaticPlaces, settledPlaces } from "../page/canvas/layout.ts";
import { routesOf } from "../page/canvas/routes.ts";

const block = (id) => ({
  id,
  inputs: [{ name: "in" }, { name: "side" }],
  outputs: [{ name: "out" }],
  written: {},
});
const wire = (source, target, port = "in") => [
  [source, "out"],
  [target, port],
];

/** A chain whose first block also feeds every third. */
function chain(length) {
  const ids = Array.from({ length }, (_, index) => `b${index}`);
  const wires = ids
    .slice(1)
    .flatMap((id, index) => [
      wire(ids[index], id),
      ...(index % 3 === 2 ? [wire("b0", id, "side")] : []),
    ]);
  return { blocks: ids.map(block), wires };
}

const boxesOf = ({ blocks }, places) => blocks.map((own) => boxOf(own, places.get(own.id)));
const overlaps = (boxes) =>
  boxes.flatMap((a, index) => boxes.slice(0, index).filter((b) => overlap(a, b)));

test("a long chain wraps to the shape of a screen, and no wire runs through a block", () => {
  const graph = chain(200);
  const places = automaticPlaces(graph);
  const boxes = boxesOf(graph, places);
  const { left, right, top, bottom } = around(boxes);
  assert.deepEqual(overlaps(boxes), []);
  assert.ok(Math.abs((right - left) / (bottom - top) - 1.9) < 0.7);
  for (const { points } of routesOf(graph, places)) {
    const corners = points.map(([x, y]) => ({ left: x, right: x, top: y, bottom: y }));
    const pieces = corners.slice(1).map((corner, index) => around([corner, corners[index]]));
    assert.ok(!pieces.some((piece) => boxes.some((box) => overlap(piece, box))));
  }
});

test("loops, loose blocks and ids that objects have as members are laid out too", () => {
  const graph = {
    blocks: ["constructor", "__proto__", "loose"].map(block),
    wires: [
      wire("constructor", "__proto__"),
      wire("__proto__", "constructor"),
      wire("loose", "loose"),
    ],
  };
  const boxes = boxesOf(graph, automaticPlaces(graph));
  assert.ok(boxes.every(({ left, top }) => Number.isFinite(left + top)));
  assert.deepEqual(overlaps(boxes), []);
});

test("a block on a wire between fixed blocks pushes the later ones aside", () => {
  const graph = chain(3);
  const places = settledPlaces(
    graph,
    new Map([
      ["b0", [0, 0]],
      ["b2", [256, 0]],
    ]),
  );
  assert.deepEqual(
    ["b0", "b1", "b2"].map((id) => places.get(id)),
    [
      [0, 0],
      [256, 0],
      [512, 0],
    ],
  );
});
