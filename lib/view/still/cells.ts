/** A heatmap as SVG. */
import type { Axis } from "./axis.ts";
import { element, label, linesOf, type PlotlyObject, rounded } from "./svg.ts";

/** Cells of one shade share a path, so there are this many shades between two colours. */
const SHADES = 16;
/** Of a finer grid, only every so-manyth cell is drawn. */
const MOST_ALONG = 120;

export function cells(trace: PlotlyObject, across: Axis, up: Axis): string {
  const { x, y, z, text, texttemplate, xgap = 0 } = trace;
  const [columnStep, rowStep] = [x, y].map(({ length }) => Math.ceil(length / MOST_ALONG));
  const width = Math.abs(across.to - across.from) / x.length * columnStep - xgap;
  const height = Math.abs(up.to - up.from) / y.length * rowStep - xgap;
  const paths = new Map<string, string>();
  const texts = [] as string[];
  for (let i = 0; i < y.length; i += rowStep) {
    for (let j = 0; j < x.length; j += columnStep) {
      if (!Number.isFinite(z[i]?.[j])) continue;
      const left = across.pixel(x[j]);
      const middle = up.pixel(y[i]);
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

function shadeAt({ colorscale, zmin = 0, zmax = 1 }: PlotlyObject, value: number): string {
  const stops: [number, string][] = Array.isArray(colorscale)
    ? colorscale
    : [[0, "#f4f4f4"], [1, "#56b4e9"]];
  const share = Math.max(0, Math.min(1, (value - zmin) / (zmax - zmin)));
  const at = Math.max(1, stops.findIndex(([stop]) => stop >= share));
  const [from, first] = stops[at - 1];
  const [to, second] = stops[at];
  if (![first, second].every((colour) => /^#[\da-f]{6}$/i.test(colour))) return second;
  const part = Math.round(SHADES * (share - from) / (to - from)) / SHADES;
  const channels = [1, 3, 5].map((k) => {
    const [a, b] = [first, second].map((colour) => parseInt(colour.slice(k, k + 2), 16));
    return Math.round(a + part * (b - a));
  });
  return `rgb(${channels})`;
}
