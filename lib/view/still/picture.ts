/**
 * A figure as a small SVG. plotly draws only in a browser, and its script is too large to repeat.
 */
import { groupBy } from "../../base/lists.ts";
import { Axis } from "./axis.ts";
import { canDraw, keyOf, marksOf } from "./marks.ts";
import { element, label, linesOf, type Pixel, type PlotlyObject } from "./svg.ts";

const WIDTH = 900;
const TOP = 75;
const BOTTOM = 60;
const LEFT = 100;
const LINE = 19;
const CHARACTER = 7;
const LONGEST_NAME = 45;

/** Draws what lexcut's own figures use of plotly, and says if it leaves a trace out. */
export function stillPicture(data: readonly PlotlyObject[], layout: PlotlyObject): string {
  const height = Number(layout.height) || 450;
  const visible = data.filter(({ visible = true }) => visible === true);
  const drawn = visible.filter(canDraw).map((trace): PlotlyObject => ({
    ...trace,
    x: Array.from(trace.x ?? Array.from(trace.y).keys()),
    y: Array.from(trace.y),
  }));
  const traces = /^(stack|relative)$/.test(layout.barmode) ? stacked(drawn) : drawn;
  const listed = traces.filter(({ name, showlegend = true }) =>
    name && showlegend && layout.showlegend !== false
  )
    .slice(0, (height - TOP) / LINE);
  const names = listed.map(({ name }) => linesOf(name).join(" ").slice(0, LONGEST_NAME));
  const right = WIDTH - 20 - Math.max(0, ...names.map(({ length }) => 40 + CHARACTER * length));
  const across = new Axis(layout.xaxis ?? {}, traces.flatMap(({ x }) => x), false, LEFT, right);
  const panels = Array.from(
    groupBy(traces, ({ yaxis = "y" }) => String(yaxis)),
    ([name, group], k) => {
      const axis = layout[name.replace("y", "yaxis")] ?? {};
      const [from, to] = (axis.domain ?? [0, 1]).map((share: number) =>
        height - BOTTOM - share * (height - TOP - BOTTOM)
      );
      const hasBars = group.some(({ type }) => type === "bar");
      return panel(
        group,
        across,
        new Axis(axis, group.flatMap(({ y }) => y), hasBars, from, to),
        `panel${k}`,
      );
    },
  );
  const omitted = visible.filter((trace) => !canDraw(trace) && trace.y?.length !== 0).length;
  const content = [
    element("rect", { width: WIDTH, height, fill: "#fff" }),
    ...linesOf(layout.title).map((line, k) =>
      label([10, 30 + LINE * k], line, k ? { "font-size": 12, fill: "#555" } : { "font-size": 17 })
    ),
    ...panels,
    traces.length ? bottomAxis(across, height - BOTTOM) : "",
    ...listed.map((trace, k) => {
      const y = TOP + 8 + LINE * k;
      return keyOf(trace, [right + 28, y]) + label([right + 50, y + 4], names[k]);
    }),
    ...(layout.annotations ?? []).filter(({ xref, yref }: PlotlyObject) =>
      xref === "paper" && yref === "paper"
    )
      .map(({ x, y, text }: PlotlyObject) =>
        centred(
          [LEFT + x * (right - LEFT), height - BOTTOM - y * (height - TOP - BOTTOM)],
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

/** Each bar starts where those before it end, on its own side of 0. */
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

function panel(traces: readonly PlotlyObject[], across: Axis, up: Axis, id: string): string {
  const x = across.from;
  const y = up.to;
  const width = across.to - across.from;
  const height = up.from - up.to;
  // A little room keeps the markers at the edge whole.
  const window = element("rect", { x: x - 4, y: y - 4, width: width + 8, height: height + 8 });
  const marks = element("clipPath", { id }, window) +
    element("g", { "clip-path": `url(#${id})` }, marksOf(traces, across, up));
  if (up.layout.visible === false) return marks;
  const ticks = up.ticks(18 + height / 25).map(({ pixel, text }) =>
    label([x - 6, pixel + 4], text, {
      "text-anchor": "end",
      "font-size": text.length > 9 ? 10 : undefined,
    }) +
    (up.layout.showgrid === false
      ? ""
      : element("rect", { x, y: pixel, width, height: 1, fill: "#e8e8e8" }))
  );
  const title = linesOf(up.layout.title).map((line, k) =>
    centred([-y - height / 2, 16 + 15 * k], line, "rotate(-90)")
  );
  return [...ticks, ...title, element("rect", { x, y, width: 1, height, fill: "#999" }), marks]
    .join("");
}

function bottomAxis(across: Axis, y: number): string {
  const { from, to, layout } = across;
  if (layout.visible === false) return "";
  return [
    element("rect", { x: from, y, width: to - from, height: 1, fill: "#999" }),
    ...across.ticks(65).map(({ pixel, text }) => centred([pixel, y + 18], text)),
    centred([(from + to) / 2, y + 42], linesOf(layout.title).join(" ")),
  ].join("");
}
