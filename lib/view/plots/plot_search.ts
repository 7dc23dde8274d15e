/**
 * `plotSearch`: a model of two variables in the plane. The background has the objective's contours,
 * the relaxation's feasible region and the discrete points. Over it lies one set of traces for each
 * position of a slider, which steps through the incumbents.
 */
import { ModelError } from "../../base/error.ts";
import { extent } from "../../base/lists.ts";
import { withShortStack } from "../../base/short_stacks.ts";
import type { Cut, Result, Step, Values } from "../../problem/record/result.ts";
import { AXIS_LINE, COLOURS, INK } from "../colours.ts";
import { distinctLabels } from "../labels.ts";
import { MAX_CELL_LENGTH, MAX_LISTED, MAX_MARKERS } from "../sizes.ts";
import { roundSize } from "../still/axis.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { escapeHtml, formatNumber } from "../text.ts";
import { AXIS, emptyFigure, type Figure, makeFigure } from "./figure.ts";
import {
  clip,
  edgeIn,
  evenly,
  type HalfPlane,
  Plane,
  type Point,
  rectangle,
  SAMPLES_PER_AXIS,
} from "./plane.ts";
import { readRuns, summarise } from "./runs.ts";
import { SOLVED_MODELS } from "./solved_model.ts";

/**
 * For a model of two variables: the region, its discrete points, the objective's contours and the
 * path of incumbents. A slider adds the cuts step by step.
 */
export function plotSearch(result: Result<unknown>): Figure {
  return withShortStack(plotSearch, () => searchFigure(result));
}

function searchFigure(result: Result<unknown>): Figure {
  const runs = readRuns(result, "plotSearch");
  const scene = SOLVED_MODELS.get(result);
  if (!scene) {
    throw new ModelError("plotSearch takes one result, as solve() returned it and not a copy.");
  }
  const title = "Search in the plane";
  if (!scene.formulation) return emptyFigure(title, summarise(runs));
  const plane = new Plane(scene.formulation, scene.isConvex);
  const flat = (values: Values) => scene.names.map((name) => values[name]).flat(Infinity);
  const pointOf = ({ values }: { values: Values }) =>
    plane.axes.map((j) => flat(values)[j]) as unknown as Point;
  // A cut in the plane. The terms of the fixed variables move to its right-hand side.
  const halfPlaneOf = ({ coefficients, rhs }: Cut): HalfPlane => {
    const normal = flat(coefficients);
    const fixedPart = normal.reduce(
      (sum, coefficient, j) =>
        plane.axes.includes(j) ? sum : sum + coefficient * plane.formulation.lower[j],
      0,
    );
    return [normal[plane.axes[0]], normal[plane.axes[1]], rhs - fixedPart];
  };
  const steps = result.steps as Step[];
  const path = steps.map(pointOf);
  const window = plane.window(path);
  const box = rectangle(window);
  const backdrop = background(plane, window, scene.maximize ? -1 : 1);
  // The steps that the slider stops at: all, or an even sample.
  const shown = [
    ...new Set(evenly([0, steps.length - 1], Math.min(steps.length, MAX_LISTED)).map(Math.round)),
  ];
  const cuts = shown.map((k) => plane.tangentCut(path[k]));
  const frames = shown.map((k, frame): PlotlyObject[] => {
    const tried = (steps[k].substeps ?? []).filter((substep) => !substep.improves).slice(
      0,
      MAX_LISTED,
    );
    const [a, b, c] = cuts[frame];
    const isPaper = result.method === "paper";
    return [
      {
        name: "cut off",
        ...outline(a || b ? clip(box, [-a, -b, -c]) : []),
        fillcolor: "rgba(213,94,0,0.13)",
        line: { width: 0 },
      },
      {
        name: "earlier cuts",
        ...segments(cuts.slice(0, frame).map((cut) => edgeIn(box, cut))),
        line: { color: "rgba(213,94,0,0.45)", width: 1 },
      },
      {
        name: isPaper ? "cut" : "tangent at the step",
        ...segments([edgeIn(box, cuts[frame])]),
        line: { color: COLOURS[1], width: 2.5 },
      },
      {
        name: "substep cuts",
        ...segments(tried.flatMap(({ cut }) => cut ? [edgeIn(box, halfPlaneOf(cut))] : [])),
        line: { color: COLOURS[3], width: 1.5, dash: "dash" },
      },
      {
        name: "tried, no better",
        ...coordinates(tried.map(pointOf)),
        mode: "markers",
        marker: { color: COLOURS[3], symbol: "x", size: 10 },
      },
      {
        name: "path",
        ...coordinates(
          path.filter((_, i) => i <= k && (steps.length <= MAX_MARKERS || shown.includes(i))),
        ),
        mode: "lines+markers",
        line: { color: COLOURS[0], width: 2.5 },
        marker: { size: 9 },
      },
      {
        name: "incumbent",
        ...coordinates([path[k]]),
        mode: "markers",
        marker: { color: COLOURS[0], symbol: "star", size: 17, line: { color: "#fff", width: 1 } },
      },
    ].filter(({ x }) => x.length).map((trace) => ({
      ...trace,
      type: "scatter",
      visible: frame === shown.length - 1,
    }));
  });
  const slider = {
    active: shown.length - 1,
    pad: { t: 55 },
    bordercolor: AXIS_LINE,
    tickcolor: AXIS_LINE,
    currentvalue: { prefix: "step " },
    steps: shown.map((k, frame) => ({
      label: `${steps[k].index} (f = ${formatNumber(steps[k].objective, 5)})`,
      method: "restyle",
      args: [{
        visible: [
          ...backdrop.map(() => true),
          ...frames.flatMap((traces, at) => traces.map(() => at === frame)),
        ],
      }],
    })),
  };
  const names = distinctLabels(plane.axes.map((j) => plane.formulation.labels[j]), MAX_CELL_LENGTH);
  const [xaxis, yaxis] = names.map((name, axis) => ({
    ...AXIS,
    showgrid: false,
    range: window[axis],
    title: { text: escapeHtml(name) },
  }));
  return makeFigure(title, summarise(runs), [...backdrop, ...frames.flat()], {
    height: 620,
    xaxis,
    yaxis,
    sliders: shown.length ? [slider] : [],
  });
}

/**
 * The traces that do not change with the slider. `sense` is -1 if the objective is maximised, or
 * else 1.
 */
function background(plane: Plane, window: [Point, Point], sense: number): PlotlyObject[] {
  const [x, y] = window.map((range) =>
    evenly(range, SAMPLES_PER_AXIS).map((value) => Number(value.toPrecision(12)))
  );
  const z = y.map((v) => x.map((u) => sense * plane.valueAt([u, v])));
  // Contours leave out the worst tenth of the values, since a pole would use up all the levels.
  const sorted = z.flat().filter(Number.isFinite).sort((a, b) => sense * (a - b));
  const [start, end] = extent([sorted[0], sorted[Math.floor(0.9 * sorted.length)]]);
  const size = roundSize((end - start) / 10);
  const points = plane.valuesOn(0, window[0]).flatMap((u) =>
    plane.valuesOn(1, window[1]).map((v): Point => [u, v])
  );
  const dots = (name: string, isFeasible: boolean, color: string) => ({
    type: "scatter",
    name,
    ...coordinates(points.filter((point) => plane.isFeasible(point) === isFeasible)),
    mode: "markers",
    marker: { color, size: points.length > 600 ? 3 : 5 },
  });
  return [
    {
      type: "contour",
      name: "objective contours",
      x,
      y,
      z: z.map((row) =>
        row.map((value) => Number.isFinite(value) ? Number(value.toPrecision(7)) : null)
      ),
      showscale: false,
      showlegend: true,
      hoverinfo: "skip",
      line: { color: "rgba(140,140,140,0.7)", width: 1 },
      contours: {
        coloring: "none",
        showlabels: true,
        labelfont: { size: 11, color: INK },
        ...size > 0 && { start: Math.ceil(start / size) * size, end, size },
      },
    },
    {
      type: "scatter",
      name: "relaxed region",
      ...outline(plane.region(window)),
      fillcolor: "rgba(0,158,115,0.13)",
      line: { color: COLOURS[2], width: 1.5 },
    },
    dots("infeasible points", false, "rgba(128,128,128,0.3)"),
    dots("feasible points", true, COLOURS[2]),
  ].filter((trace) => trace.x.length);
}

/** Points as plotly's two lists. A null point breaks the line. */
function coordinates(
  points: readonly (Point | null)[],
): { x: (number | null)[]; y: (number | null)[] } {
  return {
    x: points.map((point) => point && point[0]),
    y: points.map((point) => point && point[1]),
  };
}

/** A closed and filled polygon. */
function outline(polygon: Point[]): ReturnType<typeof coordinates> & PlotlyObject {
  return {
    ...coordinates(polygon.concat(polygon.slice(0, 1))),
    mode: "lines",
    fill: "toself",
    hoverinfo: "skip",
  };
}

/** Separate line segments, as one trace. */
function segments(lines: Point[][]): ReturnType<typeof coordinates> & PlotlyObject {
  return {
    ...coordinates(lines.flatMap((line) => line.length ? [...line, null] : [])),
    mode: "lines",
    hoverinfo: "skip",
  };
}
