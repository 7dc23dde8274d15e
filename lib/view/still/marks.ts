/**
 * Draws plotly's scatter, bar, heatmap and contour traces as SVG, and their samples in the legend.
 * In a list of pixels, `undefined` is a point that cannot be drawn, and breaks the line.
 */
import { type Axis, multiples } from "./axis.ts";
import { cells } from "./heatmap.ts";
import { element, pathThrough, type Pixel, type PlotlyObject } from "./svg.ts";

/** SVG's dash pattern for each of plotly's names. */
const DASHES: ReadonlyMap<unknown, string> = new Map([["dot", "2 4"], ["dash", "8 6"]]);
/** The strokes of each marker symbol, as path data from its centre. Any other is drawn as a dot. */
const SYMBOLS: ReadonlyMap<unknown, string> = new Map([
  ["star", "m0 -8l4.7 14.5l-12.3 -9h15.2l-12.3 9z"],
  ["x", "m-4 -4l8 8m0 -8l-8 8"],
  ["circle-open", "m-4 0a4 4 0 0 0 8 0a4 4 0 0 0 -8 0"],
  ["diamond-open", "m0 -3l3 3l-3 3l-3 -3z"],
  ["triangle-down", "m-4 -3h8l-4 7z"],
]);

function colourOf({ marker, line }: PlotlyObject): string {
  return [marker?.color, line?.color].find((colour) => typeof colour === "string") ?? "#1f77b4";
}

/** A line through the points, in the trace's style. */
function stroke(trace: PlotlyObject, points: readonly (Pixel | undefined)[]): string {
  const { line = {}, fillcolor = "none" } = trace;
  return element("path", {
    d: pathThrough(points, line.shape === "hv"),
    fill: fillcolor,
    stroke: line.color ?? colourOf(trace),
    "stroke-width": line.width ?? 2,
    "stroke-dasharray": DASHES.get(line.dash),
  });
}

/** A marker at each point, or one for all that share a pixel. A marker of size 0 is left out. */
function markers(trace: PlotlyObject, points: readonly (Pixel | undefined)[]): string {
  const { size = 6, symbol } = trace.marker ?? {};
  const strokes = SYMBOLS.get(symbol);
  const places = points.flatMap((point, k) =>
    point && size[k] !== 0 ? `M${point.map(Math.round).join(" ")}` : []
  );
  return element("path", {
    // A line of no length with round caps is the shortest way to write a dot.
    d: Array.from(new Set(places), (place) => place + (strokes ?? "h0")).join(""),
    fill: "none",
    stroke: colourOf(trace),
    "stroke-width": strokes ? 2 : size,
    "stroke-linecap": "round",
  });
}

function pixelsOf(trace: PlotlyObject, xAxis: Axis, yAxis: Axis): (Pixel | undefined)[] {
  return trace.y.map((value: unknown, k: number) => {
    const point = [xAxis.pixel(trace.x[k]), yAxis.pixel(value)] as const;
    return point.some(Number.isNaN) ? undefined : point;
  });
}

/**
 * Drops the points that the eye cannot tell from the one before, so a long run makes no large
 * picture.
 */
function thinned(points: readonly (Pixel | undefined)[]): (Pixel | undefined)[] {
  let last: Pixel | undefined;
  return points.filter((point, k) => {
    const isNear = point && last && points[k + 1] &&
      Math.hypot(point[0] - last[0], point[1] - last[1]) < 1.5;
    if (!isNear) last = point;
    return !isNear;
  });
}

function scatter(trace: PlotlyObject, points: readonly (Pixel | undefined)[]): string {
  const { mode = "lines+markers" } = trace;
  const kept = thinned(points);
  return (/lines/.test(mode) ? stroke(trace, kept) : "") +
    (/markers/.test(mode) ? markers(trace, kept) : "");
}

/**
 * Each bar is a thick vertical stroke, up from its `base` or from 0. The trace is one of a `group`
 * that stand side by side.
 */
function bars(trace: PlotlyObject, xAxis: Axis, yAxis: Axis, group: PlotlyObject[]): string {
  const width = 0.8 * xAxis.length / trace.x.length / group.length;
  const offset = (group.indexOf(trace) + 0.5 - group.length / 2) * width;
  const ends = pixelsOf(trace, xAxis, yAxis).flatMap((top, k): (Pixel | undefined)[] => {
    if (!top) return [];
    // A logarithmic axis has no 0, so its bars rise from its foot.
    const foot = yAxis.pixel(trace.base?.[k] ?? 0) || yAxis.from;
    const x = top[0] + offset;
    return [[x, foot], [x, top[1]], undefined];
  });
  return element("path", { d: pathThrough(ends), stroke: colourOf(trace), "stroke-width": width });
}

/** A point of a contour trace's grid. */
interface Corner {
  readonly at: Pixel;
  readonly value: number;
}

/** Contour lines, by marching squares. */
function contours(trace: PlotlyObject, xAxis: Axis, yAxis: Axis): string {
  const { start, end, size } = trace.contours ?? {};
  const grid = (trace.z as (number | null)[][]).map((row, i) =>
    row.map((value, j): Corner => ({
      at: [xAxis.pixel(trace.x[j]), yAxis.pixel(trace.y[i])],
      value: value ?? NaN,
    }))
  );
  const squares = grid.slice(1).flatMap((above, i) =>
    above.slice(1).map((corner, j) => [grid[i][j], above[j], corner, grid[i][j + 1]])
  );
  const segments = multiples(0, end - start, size).flatMap((rise) =>
    squares.flatMap((corners) => {
      const [a, b, c, d] = corners.flatMap((to, k) =>
        crossing(corners.at(k - 1)!, to, start + rise)
      );
      return b ? [a, b, undefined, c, d, undefined] : [];
    })
  );
  return stroke(trace, segments);
}

/** Where a level crosses the edge between two corners, as a list of one point or of none. */
function crossing(from: Corner, to: Corner, level: number): Pixel[] {
  const share = (level - from.value) / (to.value - from.value);
  if (Number.isNaN(share) || (from.value < level) === (to.value < level)) return [];
  const [x, y] = from.at.map((pixel, axis) => pixel + share * (to.at[axis] - pixel));
  return [[x, y]];
}

/** Whether a trace is of a kind that this file draws. */
export function canDraw({ type = "scatter", y, z, orientation }: PlotlyObject): boolean {
  const isGrid = /^(contour|heatmap)$/.test(type) && Array.isArray(z);
  return Boolean(y) && orientation !== "h" && (isGrid || /^(scatter|bar)$/.test(type));
}

/** The marks of traces that share their axes. */
export function marksOf(traces: readonly PlotlyObject[], xAxis: Axis, yAxis: Axis): string {
  // A bar trace with a `base` is part of a stack, and takes the full width.
  const sideBySide = traces.filter(({ type, base }) => type === "bar" && !base);
  return traces.map((trace) => {
    if (trace.type === "heatmap") return cells(trace, xAxis, yAxis);
    if (trace.type === "contour") return contours(trace, xAxis, yAxis);
    if (trace.type !== "bar") return scatter(trace, pixelsOf(trace, xAxis, yAxis));
    return bars(trace, xAxis, yAxis, trace.base ? [trace] : sideBySide);
  }).join("");
}

/** A trace's sample in the legend, around a point. */
export function keyOf(trace: PlotlyObject, [x, y]: Pixel): string {
  if (trace.type === "bar" || trace.fillcolor) {
    const fill = trace.fillcolor ?? colourOf(trace);
    return element("rect", { x: x - 7, y: y - 6, width: 14, height: 12, fill });
  }
  const line = stroke(trace, [[x - 14, y], [x + 14, y]]);
  return (trace.mode === "markers" ? "" : line) +
    (/markers/.test(trace.mode) ? markers(trace, [[x, y]]) : "");
}
