/**
 * Draws a plotly figure as a small static SVG, for viewers that do not run plotly's script. plotly
 * itself draws only in a browser. The picture has a title, one or more panels that share the
 * horizontal axis, and a legend on the right.
 */
import { groupBy } from "../../base/lists.ts";
import { AXIS_LINE, GRID_LINE } from "../colours.ts";
import { distinctLabels, widthOf } from "../labels.ts";
import { CHARACTER_WIDTH, LINE_HEIGHT, TITLE_HEIGHT } from "../sizes.ts";
import { Axis } from "./axis.ts";
import { canDraw, keyOf, marksOf } from "./marks.ts";
import { element, label, linesOf, type Pixel, type PlotlyObject, rounded } from "./svg.ts";

/** The picture's width, in pixels. */
const WIDTH = 900;
/** The pixels below the plot area, which hold the horizontal axis's ticks and title. */
const BOTTOM_MARGIN = 60;
/** The pixels left of the plot area, which hold the vertical axes' ticks and titles, at least. */
const LEFT_MARGIN = 100;
/** The pixels that a vertical axis's title takes, left of its ticks. */
const AXIS_TITLE_WIDTH = 35;
/** Categories that are too wide to stand side by side are turned by this many degrees. */
const SLANT = 40;
/** A legend's entry, or a category, gets room for at most this many characters. */
const MAX_ENTRY_LENGTH = 60;

/**
 * An image takes no colour from its page, but a browser tells it whether the page is dark. It paints
 * its own background, so that it can also be read where it is told wrongly.
 */
const THEME = "svg{color:#222}.paper{fill:#fff}" +
  "@media (prefers-color-scheme:dark){svg{color:#e6e6e6}.paper{fill:#111}}";

/**
 * Draws the subset of plotly that lexcut's own figures use. A note in the picture counts any traces
 * that are left out.
 */
export function staticSvg(data: readonly PlotlyObject[], layout: PlotlyObject): string {
  const bottom = (Number(layout.height) || 450) - BOTTOM_MARGIN;
  // SVG counts pixels from the top, and plotly gives positions as fractions from the bottom.
  const yAt = (fraction: number): number => bottom - fraction * (bottom - TITLE_HEIGHT);
  const visible = data.filter(({ visible = true }) => visible === true);
  const drawn = visible.filter(canDraw).map((trace): PlotlyObject => ({
    ...trace,
    x: Array.from(trace.x ?? Array.from(trace.y).keys()),
    y: Array.from(trace.y),
  }));
  const traces = /^(stack|relative)$/.test(layout.barmode) ? stacked(drawn) : drawn;
  const entries = legendEntries(traces, layout, yAt);
  const right = WIDTH - 20 -
    Math.max(0, ...entries.map(({ name }) => 40 + CHARACTER_WIDTH * widthOf(name)));
  const groups = Array.from(
    groupBy(traces, ({ yaxis = "y" }) => String(yaxis)),
    ([name, group]) => {
      const axis = layout[name.replace("y", "yaxis")] ?? {};
      const [from, to] = (axis.domain ?? [0, 1]).map(yAt);
      const hasBars = group.some(({ type }) => type === "bar");
      return { group, yAxis: new Axis(axis, group.flatMap(({ y }) => y), hasBars, from, to) };
    },
  );
  const roomFor = (axis: Axis): number =>
    CHARACTER_WIDTH * Math.min(axis.longestCategory, MAX_ENTRY_LENGTH);
  const xAxisFrom = (left: number): Axis =>
    new Axis(layout.xaxis ?? {}, traces.flatMap(({ x }) => x), false, left, right);
  let left = Math.max(LEFT_MARGIN, ...groups.map(({ yAxis }) => AXIS_TITLE_WIDTH + roomFor(yAxis)));
  let xAxis = xAxisFrom(left);
  // Slanted labels reach below the axis, and the first of them reaches to its left.
  const slant = SLANT * Math.PI / 180;
  const drop = xAxis.isSlanted ? Math.round(roomFor(xAxis) * Math.sin(slant)) : 0;
  if (drop) {
    left = Math.max(left, roomFor(xAxis) * Math.cos(slant));
    xAxis = xAxisFrom(left);
  }
  const height = bottom + drop + BOTTOM_MARGIN;
  const omitted = visible.filter((trace) => !canDraw(trace) && trace.y?.length !== 0).length;
  const notes = (layout.annotations ?? []).filter(({ xref, yref }: PlotlyObject) =>
    xref === "paper" && yref === "paper"
  );
  const content = [
    element("style", {}, THEME),
    element("rect", { width: WIDTH, height, class: "paper" }),
    ...linesOf(layout.title).map((line, k) =>
      label([10, 30 + LINE_HEIGHT * k], line, { "font-size": k ? 12 : 17 })
    ),
    ...groups.map(({ group, yAxis }, k) => panel(group, xAxis, yAxis, `panel${k}`)),
    ...notes.map((note: PlotlyObject) =>
      annotation(note, [left + note.x * (right - left), yAt(note.y)])
    ),
    traces.length ? bottomAxis(xAxis, bottom, drop) : "",
    ...entries.map(({ trace, name, y }) =>
      keyOf(trace, [right + 28, y]) + label([right + 50, y + 4], name)
    ),
    omitted
      ? label([10, height - 8], `Traces that only the live plot shows: ${omitted}`, {
        "font-size": 11,
      })
      : "",
  ];
  const font = { "font-family": "system-ui, sans-serif", "font-size": 13, fill: "currentColor" };
  return element("svg", {
    xmlns: "http://www.w3.org/2000/svg",
    width: WIDTH,
    height,
    viewBox: `0 0 ${WIDTH} ${height}`,
    ...font,
  }, content.join(""));
}

/** The entries of all legends that fit in the picture, each with the pixel of its middle. */
function legendEntries(
  traces: readonly PlotlyObject[],
  layout: PlotlyObject,
  yAt: (fraction: number) => number,
): { trace: PlotlyObject; name: string; y: number }[] {
  const listed = traces.filter(({ name, showlegend = true }) =>
    name && showlegend && layout.showlegend !== false
  );
  return [...groupBy(listed, ({ legend = "legend" }) => String(legend))].flatMap(([id, group]) => {
    const top = yAt(layout[id]?.yanchor === "top" ? layout[id].y ?? 1 : 1);
    const shown = group.slice(0, (yAt(0) + BOTTOM_MARGIN - top) / LINE_HEIGHT);
    const names = distinctLabels(
      shown.map(({ name }) => linesOf(name).join(" ")),
      MAX_ENTRY_LENGTH,
    );
    return shown.map((trace, k) => ({ trace, name: names[k], y: top + 8 + LINE_HEIGHT * k }));
  });
}

function annotation({ text, xanchor, yanchor }: PlotlyObject, [x, y]: Pixel): string {
  return label([x, yanchor === "bottom" ? y - 7 : y], linesOf(text).join(" "), {
    "text-anchor": xanchor === "left" ? undefined : "middle",
    "font-weight": String(text).startsWith("<b>") ? "bold" : undefined,
  });
}

/**
 * Stacks the bar traces: each bar gets a `base` where those before it end, on its own side of 0.
 */
function stacked(traces: readonly PlotlyObject[]): PlotlyObject[] {
  const ends = new Map<string, number>();
  return traces.map((trace) => {
    if (trace.type !== "bar") return trace;
    const base = (trace.y as number[]).map((value, k) => {
      const place = `${trace.yaxis} ${value < 0} ${trace.x[k]}`;
      const from = ends.get(place) ?? 0;
      ends.set(place, from + (value || 0));
      return from;
    });
    return { ...trace, base, y: base.map((from, k) => from + trace.y[k]) };
  });
}

function centred(at: Pixel, text: string, transform?: string): string {
  return label(at, text, { "text-anchor": "middle", transform });
}

/**
 * One vertical axis with its traces, which are clipped to the plot area. `id` names the clip path.
 */
function panel(traces: readonly PlotlyObject[], xAxis: Axis, yAxis: Axis, id: string): string {
  const x = xAxis.from;
  const y = yAxis.to;
  const width = xAxis.to - xAxis.from;
  const height = yAxis.from - yAxis.to;
  // The clip is a little larger than the plot area, so that markers on its edge are not cut.
  const window = element("rect", { x: x - 4, y: y - 4, width: width + 8, height: height + 8 });
  const marks = element("clipPath", { id }, window) +
    element("g", { "clip-path": `url(#${id})` }, marksOf(traces, xAxis, yAxis));
  if (yAxis.layout.visible === false) return marks;
  const ticks = yAxis.ticks(18 + height / 25).map(({ pixel, text }) =>
    label([x - 6, pixel + 4], text, {
      "text-anchor": "end",
      "font-size": text.length > 9 && !yAxis.longestCategory ? 10 : undefined,
    }) +
    (yAxis.layout.showgrid === false
      ? ""
      : element("rect", { x, y: pixel, width, height: 1, fill: GRID_LINE }))
  );
  const title = linesOf(yAxis.layout.title).map((line, k) =>
    centred([-y - height / 2, 16 + 15 * k], line, "rotate(-90)")
  );
  return [...ticks, ...title, element("rect", { x, y, width: 1, height, fill: AXIS_LINE }), marks]
    .join("");
}

/** The horizontal axis at the pixel `y`. `drop` is the extra height of its labels if they slant. */
function bottomAxis(xAxis: Axis, y: number, drop: number): string {
  const { from, to, layout } = xAxis;
  if (layout.visible === false) return "";
  const tick = ({ pixel, text }: { pixel: number; text: string }): string =>
    drop
      ? label([pixel, y + 14], text, {
        "text-anchor": "end",
        transform: `rotate(${-SLANT} ${rounded(pixel)} ${y + 14})`,
      })
      : centred([pixel, y + 18], text);
  return [
    element("rect", { x: from, y, width: to - from, height: 1, fill: AXIS_LINE }),
    ...xAxis.ticks(65).map(tick),
    centred([(from + to) / 2, y + drop + 42], linesOf(layout.title).join(" ")),
  ].join("");
}
