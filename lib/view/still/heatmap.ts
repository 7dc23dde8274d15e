/**
 * Draws a plotly heatmap trace as SVG. Each cell is a thick horizontal stroke, and all cells of one
 * colour share a path, which keeps the picture small.
 */
import { clamp } from "../../problem/domain.ts";
import { CHARACTER_WIDTH } from "../sizes.ts";
import type { Axis } from "./axis.ts";
import { element, label, linesOf, pathThrough, type PlotlyObject, rounded } from "./svg.ts";

/**
 * The markup of one heatmap, with the cells' texts if the trace shows them. A grid whose cells would
 * be smaller than a character is drawn from an even sample of its rows and columns.
 */
export function cells(trace: PlotlyObject, xAxis: Axis, yAxis: Axis): string {
  const { x, y, z, text, texttemplate, xgap = 0 } = trace;
  const columnStep = xAxis.strideFor(x.length, CHARACTER_WIDTH);
  const rowStep = yAxis.strideFor(y.length, CHARACTER_WIDTH);
  const width = xAxis.length / x.length * columnStep - xgap;
  const height = yAxis.length / y.length * rowStep - xgap;
  const paths = new Map<string, string>();
  const texts: string[] = [];
  for (let i = 0; i < y.length; i += rowStep) {
    for (let j = 0; j < x.length; j += columnStep) {
      if (!Number.isFinite(z[i]?.[j])) continue;
      const left = xAxis.pixel(x[j]);
      const middle = yAxis.pixel(y[i]);
      const shade = shadeAt(trace, z[i][j]);
      const stroke = `${pathThrough([[left - width / 2, middle]])}h${rounded(width)}`;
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

/** The colour of a value on the trace's scale, as a CSS mix of the two stops around it. */
function shadeAt({ colorscale, zmin = 0, zmax = 1 }: PlotlyObject, value: number): string {
  const stops: [number, string][] = Array.isArray(colorscale)
    ? colorscale
    : [[0, "#f4f4f4"], [1, "#56b4e9"]];
  const share = clamp((value - zmin) / (zmax - zmin), 0, 1);
  const at = Math.max(1, stops.findIndex(([stop]) => stop >= share));
  const [from, first] = stops[at - 1];
  const [to, second] = stops[at];
  const percent = Math.round(100 * (share - from) / (to - from));
  return `color-mix(in srgb,${first},${second} ${percent}%)`;
}
