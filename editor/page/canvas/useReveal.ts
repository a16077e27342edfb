import { getViewportForBounds, useReactFlow } from "@xyflow/react";
import { useEffect, useLayoutEffect, useRef } from "react";
import { fixedPlaces, placesOf } from "../state/editing.ts";
import { get, useStore } from "../state/store.ts";
import { around, boxOf } from "./geometry.ts";

export const LEAST_ZOOM = 0.03;
const READABLE_ZOOM = 0.55;
/** Room for the wires that run around the outermost blocks. */
const MARGIN = 34;

/**
 * Moves the canvas whenever the state asks for a block or the whole graph to be in sight. The whole
 * graph stays so when the canvas is resized, until the function returned is called.
 */
export function useReveal(frame: React.RefObject<HTMLElement | null>): () => void {
  const reveal = useStore((state) => state.reveal);
  const flow = useReactFlow();
  const showsAll = useRef(true);

  function bringIntoSight(id: string | null): void {
    const { view } = get();
    const wanted = view?.blocks.filter((block) => id === null || block.id === id) ?? [];
    if (!view || !frame.current || wanted.length === 0) return;
    const { clientWidth: width, clientHeight: height } = frame.current;
    const places = placesOf(view, fixedPlaces());
    const { left, top, right, bottom } = around(
      wanted.map((block) => boxOf(block, places.get(block.id) ?? [0, 0])),
    );
    if (id === null) {
      const bounds = {
        x: left - MARGIN,
        y: top - MARGIN,
        width: right - left + 2 * MARGIN,
        height: bottom - top + 2 * MARGIN,
      };
      showsAll.current = true;
      void flow.setViewport(getViewportForBounds(bounds, width, height, LEAST_ZOOM, 1.15, 0.01));
      return;
    }
    const { x, y, zoom } = flow.getViewport();
    const isInSight =
      left * zoom + x >= 0 &&
      top * zoom + y >= 0 &&
      right * zoom + x <= width &&
      bottom * zoom + y <= height;
    if (isInSight && zoom >= READABLE_ZOOM) return;
    showsAll.current = false;
    void flow.setCenter((left + right) / 2, (top + bottom) / 2, {
      zoom: zoom < READABLE_ZOOM ? 0.9 : zoom,
    });
  }

  useLayoutEffect(() => {
    if (!flow.viewportInitialized) return;
    if (reveal.isGentle && showsAll.current) bringIntoSight(null);
    else if (!reveal.isGentle || reveal.block !== null) bringIntoSight(reveal.block);
  }, [reveal, flow.viewportInitialized]);
  useEffect(() => {
    if (!frame.current || !flow.viewportInitialized) return;
    const observer = new ResizeObserver(() => showsAll.current && bringIntoSight(null));
    observer.observe(frame.current);
    return () => observer.disconnect();
  }, [flow.viewportInitialized]);
  return () => (showsAll.current = false);
}
