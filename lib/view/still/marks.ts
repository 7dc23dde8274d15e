/**
 * Draws plotly's scatter, bar, heatmap and contour traces as SVG, and their samples in the legend.
 * In a list of pixels, `undefined` is a point that cannot be drawn, and breaks the line.
 */
import { type Axis, multiples } from "./axis.ts";
import { cells } from "./heatmap.ts";
import { element, pathThrough, type Pixel, type PlotlyObject, rounded } from "./svg.ts";

/** SVG's dash pattern for each of plotly's names. */
const DASHES: Readonly<Record<string, string>> = { dot: "2 4", dash: "8 6" };
/**
 * The outlines of marker symbols, in units of the marker's radius. Any other symbol is drawn as a
 * circle.
 */
const SYMBOLS: Readonly<Record<string, readonly Pixel[]>> = {
  star: polygon(10, (k) => k % 2 ? 0.55 : 1.35),
  x: polygon(8, (k) => k % 2 ? 1.3 : 0.55),
  diamond: polygon(4, () => 1.3),
  "triangle-down": polygon(3, () => -1.2),
};

/** Corners at equal angles around the origin, the first straight up. */
function polygon(corners: number, radius: (k: number) => number): Pixel[] {
  return Array.from({ length: corners }, (_, k) => {
    const angle = 2 * Math.PI * k / corners;
    return [radius(k) * Math.sin(angle), -radius(k) * Math.cos(angle)];
  });
}

function colourOf({ marker, line }: PlotlyObject): string {
  return [marker?.color, line?.color].find((colour) => typeof colour === "string") ?? "#1f77b4";
}

/** A line through the points, in the trace's style. */
function stroke(trace: PlotlyObject, points: readonly (Pixel | undefined)[]): string {
  const { line = {}, fill, fillcolor } = trace;
  return element("path", {
    d: pathThrough(points),
    fill: fill === "toself" ? fillcolor ?? "none" : "none",
    stroke: line.color ?? colourOf(trace),
    "stroke-width": line.width ?? 2,
    "stroke-dasharray": Object.hasOwn(DASHES, line.dash) ? DASHES[line.dash] : undefined,
  });
}

/** A marker at each point, except where an earlier one lies on the same square of two pixels. */
function markers(trace: PlotlyObject, points: readonly (Pixel | undefined)[]): string {
  const { size = 6, symbol = "" } = trace.marker ?? {};
  const shape = String(symbol).replace("-open", "");
  const colour = colourOf(trace);

  const seen = new Set<string>();
  const shown = points.flatMap((point, k) => {
    const radius = (size[k] ?? size) / 2;
    const place = point?.map((pixel) => Math.round(pixel / 2)).join(" ");
    if (!place || !radius || seen.has(place)) return [];
    seen.add(place);
    return { point: point!, radius };
  });
  const isOpen = shape !== symbol;
  if (shape === "" || shape === "circle" && !isOpen) {
    // A line of no length with round caps is the shortest way to write a dot.
    const d = shown.map(({ point }) => `${pathThrough([point])}h0`).join("");
    return element("path", {
      d,
      stroke: colour,
      "stroke-width": 2 * (shown[0]?.radius ?? 0),
      "stroke-linecap": "round",
    });
  }
  const outline = Object.hasOwn(SYMBOLS, shape) ? SYMBOLS[shape] : polygon(10, () => 1);
  const d = shown.map(({ point: [x, y], radius }) =>
    `${pathThrough(outline.map(([u, v]) => [x + radius * u, y + radius * v]))}z`
  ).join("");
  return element("path", { d, ...isOpen ? { fill: "none", stroke: colour } : { fill: colour } });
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
  const { mode = "lines+markers", line } = trace;
  const kept = thinned(points);
  const corners = line?.shape !== "hv"
    ? kept
    : kept.flatMap((point, k): (Pixel | undefined)[] =>
      point && kept[k - 1] ? [[point[0], kept[k - 1]![1]], point] : [point]
    );
  return (/lines/.test(mode) ? stroke(trace, corners) : "") +
    (/markers/.test(mode) ? markers(trace, points) : "");
}

/**
 * Each bar is a thick vertical stroke. The trace is number `slot` of `slots` that stand side by
 * side.
 */
function bars(trace: PlotlyObject, xAxis: Axis, yAxis: Axis, slot: number, slots: number): string {
  const places = (trace.x as unknown[]).map((value) => xAxis.pixel(value)).sort((a, b) => a - b);
  // The smallest distance between two bars of the trace.
  const pitch = places.reduce(
    (min, place, k) => Math.min(min, place - places[k - 1] || Infinity),
    (xAxis.to - xAxis.from) / 2,
  );
  const width = 0.8 * pitch / slots;
  const d = pixelsOf(trace, xAxis, yAxis).map((top, k) => {
    const foot = trace.base?.length ? yAxis.pixel(trace.base[k]) : yAxis.base;
    return top
      ? `${pathThrough([[top[0] + (slot + 0.5 - slots / 2) * width, foot]])}V${rounded(top[1])}`
      : "";
  }).join("");
  return element("path", { d, stroke: colourOf(trace), "stroke-width": width });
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

/** Whether a trace has points, and is of a kind that this file draws. */
export function canDraw({ type = "scatter", y, z, orientation }: PlotlyObject): boolean {
  return y?.length > 0 && orientation !== "h" &&
    (type === "scatter" || type === "bar" ||
      (/^(contour|heatmap)$/.test(type) && Array.isArray(z)));
}

/** The marks of traces that share their axes. */
export function marksOf(traces: readonly PlotlyObject[], xAxis: Axis, yAxis: Axis): string {
  // A bar trace with a `base` is part of a stack, and takes the full width.
  const sideBySide = traces.filter(({ type, base }) => type === "bar" && !base);
  return traces.map((trace) => {
    if (trace.type === "heatmap") return cells(trace, xAxis, yAxis);
    if (trace.type === "contour") return contours(trace, xAxis, yAxis);
    if (trace.type !== "bar") return scatter(trace, pixelsOf(trace, xAxis, yAxis));
    return bars(
      trace,
      xAxis,
      yAxis,
      Math.max(0, sideBySide.indexOf(trace)),
      sideBySide.length || 1,
    );
  }).join("");
}

/** A trace's sample in the legend, around a point. */
export function keyOf(trace: PlotlyObject, [x, y]: Pixel): string {
  if (trace.type === "bar" || trace.fill === "toself") {
    const fill = trace.fillcolor ?? colourOf(trace);
    return element("rect", { x: x - 7, y: y - 6, width: 14, height: 12, fill });
  }
  const mode = trace.mode ?? (trace.type === "contour" ? "lines" : "lines+markers");
  return (/lines/.test(mode) ? stroke(trace, [[x - 14, y], [x + 14, y]]) : "") +
    (/markers/.test(mode) ? markers(trace, [[x, y]]) : "");
}
