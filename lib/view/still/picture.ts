/**
 * Draws a plotly figure as a small static SVG, for viewers that do not run plotly's script. plotly
 * itself draws only in a browser. The picture has a title, one or more panels that share the
 * horizontal axis, and a legend on the right.
 */
import { groupBy } from "../../base/lists.ts";
import { CHARACTER_WIDTH, LINE_HEIGHT, MAX_CELL_LENGTH, TITLE_HEIGHT } from "../sizes.ts";
import { Axis } from "./axis.ts";
import { canDraw, keyOf, marksOf } from "./marks.ts";
import { element, label, linesOf, type Pixel, type PlotlyObject } from "./svg.ts";

/** The picture's width, in pixels. */
const WIDTH = 900;
/** The pixels below the plot area, which hold the horizontal axis's ticks and title. */
const BOTTOM_MARGIN = 60;
/** The pixels left of the plot area, which hold the vertical axes' ticks and titles. */
const LEFT_MARGIN = 100;

/**
 * Draws the subset of plotly that lexcut's own figures use. A note in the picture counts any traces
 * that are left out.
 */
export function staticSvg(data: readonly PlotlyObject[], layout: PlotlyObject): string {
  const height = Number(layout.height) || 450;
  // SVG counts pixels from the top, and plotly gives positions as fractions from the bottom.
  const yAt = (fraction: number): number =>
    height - BOTTOM_MARGIN - fraction * (height - TITLE_HEIGHT - BOTTOM_MARGIN);
  const visible = data.filter(({ visible = true }) => visible === true);
  const drawn = visible.filter(canDraw).map((trace): PlotlyObject => ({
    ...trace,
    x: Array.from(trace.x ?? Array.from(trace.y).keys()),
    y: Array.from(trace.y),
  }));
  const traces = /^(stack|relative)$/.test(layout.barmode) ? stacked(drawn) : drawn;
  // The traces of the legend, as many as fit.
  const listed = traces.filter(({ name, showlegend = true }) =>
    name && showlegend && layout.showlegend !== false
  )
    .slice(0, (height - TITLE_HEIGHT) / LINE_HEIGHT);
  const names = listed.map(({ name }) => linesOf(name).join(" ").slice(0, MAX_CELL_LENGTH));
  const right = WIDTH - 20 -
    Math.max(0, ...names.map(({ length }) => 40 + CHARACTER_WIDTH * length));
  const xAxis = new Axis(
    layout.xaxis ?? {},
    traces.flatMap(({ x }) => x),
    false,
    LEFT_MARGIN,
    right,
  );
  const panels = Array.from(
    groupBy(traces, ({ yaxis = "y" }) => String(yaxis)),
    ([name, group], k) => {
      const axis = layout[name.replace("y", "yaxis")] ?? {};
      const [from, to] = (axis.domain ?? [0, 1]).map(yAt);
      const hasBars = group.some(({ type }) => type === "bar");
      return panel(
        group,
        xAxis,
        new Axis(axis, group.flatMap(({ y }) => y), hasBars, from, to),
        `panel${k}`,
      );
    },
  );
  const omitted = visible.filter((trace) => !canDraw(trace) && trace.y?.length !== 0).length;
  const content = [
    element("rect", { width: WIDTH, height, fill: "#fff" }),
    ...linesOf(layout.title).map((line, k) =>
      label(
        [10, 30 + LINE_HEIGHT * k],
        line,
        k ? { "font-size": 12, fill: "#555" } : { "font-size": 17 },
      )
    ),
    ...panels,
    traces.length ? bottomAxis(xAxis, height - BOTTOM_MARGIN) : "",
    ...listed.map((trace, k) => {
      const y = TITLE_HEIGHT + 8 + LINE_HEIGHT * k;
      return keyOf(trace, [right + 28, y]) + label([right + 50, y + 4], names[k]);
    }),
    ...(layout.annotations ?? []).filter(({ xref, yref }: PlotlyObject) =>
      xref === "paper" && yref === "paper"
    )
      .map(({ x, y, text }: PlotlyObject) =>
        centred(
          [LEFT_MARGIN + x * (right - LEFT_MARGIN), yAt(y)],
          linesOf(text).join(" "),
        )
      ),
    omitted
      ? label([10, height - 8], `Traces that only the live plot shows: ${omitted}`, {
        "font-size": 11,
      })
      : "",
  ];
  const font = { "font-family": "system-ui, sans-serif", "font-size": 13, fill: "#222" };
  return element("svg", {
    xmlns: "http://www.w3.org/2000/svg",
    width: WIDTH,
    height,
    viewBox: `0 0 ${WIDTH} ${height}`,
    ...font,
  }, content.join(""));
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
      "font-size": text.length > 9 ? 10 : undefined,
    }) +
    (yAxis.layout.showgrid === false
      ? ""
      : element("rect", { x, y: pixel, width, height: 1, fill: "#e8e8e8" }))
  );
  const title = linesOf(yAxis.layout.title).map((line, k) =>
    centred([-y - height / 2, 16 + 15 * k], line, "rotate(-90)")
  );
  return [...ticks, ...title, element("rect", { x, y, width: 1, height, fill: "#999" }), marks]
    .join("");
}

function bottomAxis(xAxis: Axis, y: number): string {
  const { from, to, layout } = xAxis;
  if (layout.visible === false) return "";
  return [
    element("rect", { x: from, y, width: to - from, height: 1, fill: "#999" }),
    ...xAxis.ticks(65).map(({ pixel, text }) => centred([pixel, y + 18], text)),
    centred([(from + to) / 2, y + 42], linesOf(layout.title).join(" ")),
  ].join("");
}
