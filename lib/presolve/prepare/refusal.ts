/** Words the error for a function with no proof of convexity. A chord that it rises above makes the error more telling. */
import { ModelError, shorten, show } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import { type Affine, sumOf, term } from "../../expr/graph/affine.ts";
import { type Graph, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { evenLifter } from "../../expr/graph/lifts.ts";
import { linkedGroups } from "../../expr/graph/quadratic.ts";
import { clamp } from "../../problem/domain.ts";
import { hasSecant } from "../../problem/problem.ts";
import { type ConvexForm, ConvexityProver } from "../../proof/convexity/curvature.ts";
import type { Wording } from "../rule.ts";
import { adviceOn, type Setting } from "./advice.ts";
import type { Chord } from "./chord.ts";
import { blame, findCounterexample, findCounterexampleInHull } from "./counterexample.ts";
import type { FeasibleRanges } from "./polyhedron.ts";

/** The rows are searched for a counterexample this far from a feasible point, in turn. */
const REACHES = [10, 1e4, 1e12];
const VERTICES = 24;
/** Vertices move this share of the way to their mean, since rounding may have put them past a pole. */
const DRAWN_IN = 1e-6;
/** A message lists this many coordinates. */
const SHOWN = 6;
/** Spanning the rows takes two LPs for each variable of the function. */
const MOST_SPANNED = 400;

/** Where the function stands. */
interface Case extends Pick<Setting, "labels" | "role"> {
  readonly graph: Graph;
  readonly prover: ConvexityProver;
  readonly feasible: FeasibleRanges;
  readonly wording: Wording;
  countOf(variable: number): number;
}

export function* refusalOf(judged: Affine, form: ConvexForm, own: Case): Task<ModelError> {
  const { graph: { nodes }, wording } = own;
  const { proven, unproven } = form;
  const terms = [proven, unproven].flatMap((sum) =>
    sum.ids.map((id, k) => ({ id, coefficient: sum.coefficients[k], isProven: sum === proven }))
  ).filter(({ id }) => id >= FIRST_NODE);
  // An unproven term may be outweighed by its neighbours, so it is scanned together with them.
  const groups = linkedGroups(terms, ({ id }) => [variablesOf(nodes, term(id))])
    .filter((group) => group.some(({ isProven }) => !isProven)).map(sumOf);
  const hint = yield* hintOnBounds(unproven, own);
  for (const group of groups) {
    const message = yield* disproofOf(group, judged, 1 / groups.length, own);
    if (message) return new ModelError(message + hint);
  }
  const name = show(wording.node(unproven.ids[0]) ?? "a term");
  const claim = own.role !== "objective"
    ? "the region is convex"
    : `the function is ${wording.maximize ? "concave" : "convex"}`;
  return new ModelError(
    `there is no proof that ${claim}: no rule covers ${name}.${hint} If you know that ${claim}, ` +
      "solve with assumeConvex: true. The verdict then rests on your word.",
  );
}

/** A sentence that starts with a space, if bounds would let a slightly indefinite quadratic be lifted. */
function* hintOnBounds(unproven: Affine, { graph, feasible, labels }: Case): Task<string> {
  const endless = variablesOf(graph.nodes, unproven).find((j) => !hasSecant(feasible, j));
  if (endless === undefined) return "";
  const unitBox = { lower: feasible.lower.map(() => 0), upper: feasible.upper.map(() => 1) };
  const prover = new ConvexityProver(graph, unitBox);
  const form = yield* prover.convexForm(unproven, evenLifter(unitBox, true));
  return form.lifted && !form.unproven.ids.length
    ? " The quadratic is only slightly indefinite, as rounded data often is. That is solved if its " +
      `variables have bounds: give ${shorten(labels[endless] || "each", 40)} a min and a max, ` +
      "or set assumeConvex: true."
    : "";
}

/** The message for a chord within the linear constraints that shows a sum not to be convex. */
function* disproofOf(
  sum: Affine,
  judged: Affine,
  shareOfBudget: number,
  own: Case,
): Task<string | undefined> {
  const { graph: { nodes }, feasible, prover } = own;
  const variables = Array.from(variablesOf(nodes, sum));
  const inBox = yield* findCounterexample(nodes, sum, prover, shareOfBudget);
  if (!inBox) return undefined;
  if (!feasible.constrains(variables)) return yield* describeChord(inBox, sum, judged, own);
  for (const reach of REACHES) {
    const corners = yield* feasible.simplex(variables.slice(0, MOST_SPANNED), reach);
    const points = drawnIn(corners.concat(yield* feasible.vertices(variables, reach, VERTICES)));
    const inRows = corners.length > 1 &&
      (yield* findCounterexampleInHull(nodes, sum, points, corners.length));
    if (inRows) return yield* describeChord(inRows, sum, judged, own);
    if (corners.length && variables.length <= MOST_SPANNED) continue;
    const message = yield* describeChord(inBox, sum, judged, own);
    return `${message} The constraints could not be searched in full; if they rule out every such pair, set assumeConvex.`;
  }
  return undefined;
}

function* describeChord(ends: Chord, sum: Affine, judged: Affine, own: Case): Task<string> {
  const { graph: { nodes }, prover, labels, wording, role, countOf } = own;
  const guilty = yield* blame(nodes, sum, ends, prover);
  const [a, b] = ends;
  const variables = Array.from(variablesOf(nodes, sum)).filter((j) => labels[j]);
  const moving = variables.filter((id) => a[id] !== b[id]);
  // In a long list, what the ends share would crowd out how they differ.
  const shown = variables.length <= SHOWN ? variables : moving.slice(0, SHOWN);
  const digitsFor = (id: number): number => {
    const distance = Math.abs(a[id] - b[id]) || Infinity;
    return clamp(Math.ceil(Math.log10(Math.abs(a[id]) / distance)) + 3, 6, 17);
  };
  const more = moving.length > SHOWN ? `, and ${moving.length - SHOWN} more that differ` : "";
  const tape = new Tape(nodes, [sum]);
  const [from, to] = ends.map((point) => {
    const rounded = point.slice();
    for (const id of shown) rounded[id] = +point[id].toPrecision(digitsFor(id));
    // Rounding can put an end that lies beside a pole onto it.
    const end = Number.isFinite(tape.evaluate(rounded)) ? rounded : point;
    return shown.map((id) => `${shorten(labels[id], 40)} = ${end[id]}`).join(", ") + more;
  });
  const fault = role !== "objective"
    ? "the region is not convex"
    : wording.maximize
    ? "the function is not concave, so maximising it is not a convex problem"
    : "the function is not convex";
  const isTwoValued = (j: number): boolean => countOf(j) === 2;
  return `${fault}: ${show(wording.node(guilty) ?? "a term")} bends the wrong way${
    from === to ? "" : ` between (${from}) and (${to})`
  }.` + adviceOn(nodes, judged, guilty, { ranges: prover.ranges, labels, isTwoValued, role });
}

function drawnIn(points: Float64Array[]): Float64Array[] {
  const mean = points[0]?.map((_, j) =>
    points.reduce((sum, point) => sum + point[j], 0) / points.length
  );
  return points.map((point) => point.map((value, j) => value + DRAWN_IN * (mean[j] - value)));
}
