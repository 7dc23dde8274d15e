/**
 * Draws a plotly heatmap trace as SVG. Each cell is a thick horizontal stroke, and all cells of one
 * colour share a path, which keeps the picture small.
 */
import { SHADES } from "../colours.ts";
import type { Axis } from "./axis.ts";
import { element, label, linesOf, type PlotlyObject, rounded } from "./svg.ts";

/**
 * Colours between two stops of a scale are rounded to this many steps, so that cells can share
 * paths.
 */
const SHADE_COUNT = 16;
/** A grid with more rows or columns than this is drawn from an even sample of them. */
const MAX_CELLS_PER_SIDE = 120;

/** The markup of one heatmap, with the cells' texts if the trace shows them. */
export function cells(trace: PlotlyObject, xAxis: Axis, yAxis: Axis): string {
  const { x, y, z, text, texttemplate, xgap = 0 } = trace;
  const columnStep = Math.ceil(x.length / MAX_CELLS_PER_SIDE);
  const rowStep = Math.ceil(y.length / MAX_CELLS_PER_SIDE);
  const width = Math.abs(xAxis.to - xAxis.from) / x.length * columnStep - xgap;
  const height = Math.abs(yAxis.to - yAxis.from) / y.length * rowStep - xgap;
  const paths = new Map<string, string>();
  const texts: string[] = [];
  for (let i = 0; i < y.length; i += rowStep) {
    for (let j = 0; j < x.length; j += columnStep) {
      if (!Number.isFinite(z[i]?.[j])) continue;
      const left = xAxis.pixel(x[j]);
      const middle = yAxis.pixel(y[i]);
      const shade = shadeAt(trace, z[i][j]);
      const stroke = `M${rounded(left - width / 2)} ${rounded(middle)}h${rounded(width)}`;
      paths.set(shade, (paths.get(shade) ?? "") + stroke);
      if (texttemplate && text?.[i]?.[j]) {
        const style = { "text-anchor": "middle", "font-size": 11 };
        texts.push(label([left, middle + 4], linesOf(text[i][j])[0], style));
      }
    }
  }
  return [
    ...Array.from(paths, ([stroke, d]) => element("path", { d, stroke, "stroke-width": height })),
    ...texts,
  ].join("");
}

/** Red, green, blue and opacity, for a colour written as `#rrggbb` or as `rgba(…)`. */
function channelsOf(colour: string): number[] | undefined {
  if (colour.startsWith("rgba(")) return colour.slice("rgba(".length, -1).split(",").map(Number);
  if (!/^#[\da-f]{6}$/i.test(colour)) return undefined;
  return [...[1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16)), 1];
}

/** The colour of a value on the trace's scale. Only what `channelsOf` reads is interpolated. */
function shadeAt({ colorscale, zmin = 0, zmax = 1 }: PlotlyObject, value: number): string {
  const stops: [number, string][] = Array.isArray(colorscale)
    ? colorscale
    : [[0, SHADES.zero], [1, SHADES.positive]];
  const share = Math.max(0, Math.min(1, (value - zmin) / (zmax - zmin)));
  const at = Math.max(1, stops.findIndex(([stop]) => stop >= share));
  const [from, first] = stops[at - 1];
  const [to, second] = stops[at];
  const start = channelsOf(first);
  const end = channelsOf(second);
  if (!start || !end) return second;
  const part = Math.round(SHADE_COUNT * (share - from) / (to - from)) / SHADE_COUNT;
  return `rgba(${start.map((level, k) => Number((level + part * (end[k] - level)).toFixed(2)))})`;
}
