/**
 * Words the error for a function that has no proof of convexity. If a counterexample is found
 * within the linear rows, the error gives its two points, the term to blame, and advice. Otherwise
 * it says only that there is no proof, and offers `assumeConvex`.
 */
import { MAX_OPTIONAL_WORK } from "../../base/budgets.ts";
import { ModelError, show } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { MAX_ROW_TOLERANCE } from "../../base/tolerances.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import { type Affine, sumOf, term } from "../../expr/graph/affine.ts";
import { type Graph, type GraphNode, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { uniformLifter } from "../../expr/graph/diagonal_perturbation.ts";
import { connectedComponents } from "../../expr/graph/quadratic.ts";
import { clamp } from "../../problem/domain.ts";
import { hasSecant } from "../../problem/problem.ts";
import { type ConvexForm, ConvexityProver } from "../../proof/convexity/prover.ts";
import type { Wording } from "../rule.ts";
import { adviceOn, nameOf, type Role } from "./advice.ts";
import { findCulprit } from "./blame.ts";
import type { Chord } from "./chord.ts";
import { findCounterexample, findCounterexampleInHull } from "./counterexample.ts";
import { type FeasibleRanges, REACHES } from "./polyhedron.ts";

/** A message lists at most this many coordinates of a point. */
const SHOWN_COORDINATES = 6;

/** The refused function, and what is known of its model. */
interface RefusalContext {
  /** The whole function. It is minimised, or must be at most 0. */
  readonly sum: Affine;
  readonly role: Role;
  readonly graph: Graph;
  readonly prover: ConvexityProver;
  readonly feasible: FeasibleRanges;
  readonly labels: readonly string[];
  readonly wording: Wording;
  /** How many values a variable can take; Infinity for a continuous one. */
  countOf(variable: number): number;
}

/**
 * The nonlinear terms of a form, in groups that share no variable. An unproven term may be
 * outweighed by the others in its group, so a group is convex or not only as a whole.
 */
export function independentParts(
  nodes: readonly GraphNode[],
  { proven, unproven }: ConvexForm,
): { sum: Affine; isProven: boolean }[] {
  const terms = [proven, unproven].flatMap((sum) =>
    sum.ids.map((id, k) => ({ id, coefficient: sum.coefficients[k], isProven: sum === proven }))
  ).filter(({ id }) => id >= FIRST_NODE);
  return connectedComponents(terms, ({ id }) => [variablesOf(nodes, term(id))]).map((group) => ({
    sum: sumOf(group),
    isProven: group.every(({ isProven }) => isProven),
  }));
}

/** The error for a function whose `form` has unproven terms. */
export function* refusalOf(form: ConvexForm, context: RefusalContext): Task<ModelError> {
  const { graph, wording, role } = context;
  const parts = independentParts(graph.nodes, form).filter(({ isProven }) => !isProven);
  const hint = yield* hintOnBounds(form.unproven, context);
  for (const part of parts) {
    const message = yield* disproofOf(part.sum, 1 / parts.length, context);
    if (message) return new ModelError(message + hint);
  }
  const name = show(wording.node(form.unproven.ids[0]) ?? "a term");
  const curvature = wording.maximize ? "concave" : "convex";
  const claim = role === "objective" ? `the function is ${curvature}` : "the region is convex";
  return new ModelError(
    `there is no proof that ${claim}: no rule covers ${name}.${hint} If you know that ${claim}, ` +
      "solve with assumeConvex: true. The verdict then rests on your word.",
  );
}

/**
 * A sentence with a leading space, if the terms are a slightly indefinite quadratic that could be
 * solved if its variables had bounds. The unit box stands in for those bounds.
 */
function* hintOnBounds(
  unproven: Affine,
  { graph, feasible, labels }: RefusalContext,
): Task<string> {
  const unbounded = variablesOf(graph.nodes, unproven).find((j) => !hasSecant(feasible, j));
  if (unbounded === undefined) return "";
  const unitBox = { lower: feasible.lower.map(() => 0), upper: feasible.upper.map(() => 1) };
  const prover = new ConvexityProver(graph, unitBox);
  const form = yield* prover.convexForm(unproven, uniformLifter(unitBox, true));
  return form.lifted && !form.unproven.ids.length
    ? " The quadratic is only slightly indefinite, as rounded data often is. That is solved if its " +
      `variables have bounds: give ${nameOf(labels, unbounded, "each")} a min and a max, ` +
      "or set assumeConvex: true."
    : "";
}

/**
 * A message that shows a part of the function not to be convex, if a counterexample is found. The
 * box is searched first, with this fraction of the budget, since that needs no LP. But the rows may
 * exclude what it finds, so they are then searched themselves.
 */
function* disproofOf(
  part: Affine,
  fraction: number,
  context: RefusalContext,
): Task<string | undefined> {
  const { feasible, prover } = context;
  const { nodes } = context.graph;
  const variables = Array.from(variablesOf(nodes, part));
  const inBox = yield* findCounterexample(nodes, part, prover, fraction);
  if (!inBox) return undefined;
  if (!feasible.constrains(variables)) return yield* describeChord(inBox, part, context);
  // A simplex in n variables takes 2n LPs, and n³ operations to orthogonalise.
  const spanned = variables.slice(0, Math.cbrt(MAX_OPTIONAL_WORK));
  for (const reach of REACHES) {
    const corners = yield* feasible.simplex(spanned, reach);
    const points = movedInwards(corners.concat(yield* feasible.vertices(variables, reach)));
    const inRows = corners.length > 1 &&
      (yield* findCounterexampleInHull(nodes, part, points, corners.length));
    if (inRows) return yield* describeChord(inRows, part, context);
    if (corners.length && spanned.length === variables.length) continue;
    const message = yield* describeChord(inBox, part, context);
    return `${message} The constraints could not be searched in full; if they rule out every such pair, set assumeConvex.`;
  }
  return undefined;
}

/**
 * The points, each moved a little towards their mean, since rounding may put a vertex past a pole.
 */
function movedInwards(points: Float64Array[]): Float64Array[] {
  const mean = points[0]?.map((_, j) =>
    points.reduce((sum, point) => sum + point[j], 0) / points.length
  );
  return points.map((point) =>
    point.map((value, j) => value + MAX_ROW_TOLERANCE * (mean[j] - value))
  );
}

/** The message for a counterexample: the fault, the term to blame, the two points, and advice. */
function* describeChord(chord: Chord, part: Affine, context: RefusalContext): Task<string> {
  const { sum, graph, prover, wording, role } = context;
  const culprit = yield* findCulprit(graph.nodes, part, chord, prover);
  const [from, to] = describeEnds(chord, part, context);
  let fault = "the function is not convex";
  if (role !== "objective") fault = "the region is not convex";
  else if (wording.maximize) {
    fault = "the function is not concave, so maximising it is not a convex problem";
  }
  const name = show(wording.node(culprit) ?? "a term");
  const where = from === to ? "" : ` between (${from}) and (${to})`;
  const advice = adviceOn(graph.nodes, sum, culprit, { ...context, ranges: prover.ranges });
  return `${fault}: ${name} has the wrong curvature${where}.${advice}`;
}

/** Both ends of a chord, as text such as "x = 1, y = 2". */
function describeEnds(chord: Chord, part: Affine, { graph, labels }: RefusalContext): string[] {
  const [a, b] = chord;
  const variables = Array.from(variablesOf(graph.nodes, part)).filter((j) => labels[j]);
  const differing = variables.filter((j) => a[j] !== b[j]);
  // In a long list, the coordinates that the ends share would crowd out those that differ.
  const shown = variables.length <= SHOWN_COORDINATES
    ? variables
    : differing.slice(0, SHOWN_COORDINATES);
  const hidden = differing.length - SHOWN_COORDINATES;
  const more = hidden > 0 ? `, and ${hidden} more that differ` : "";
  // At least six digits are printed, and three beyond the first in which the ends differ.
  const digitsFor = (j: number): number => {
    const distance = Math.abs(a[j] - b[j]) || Infinity;
    return clamp(Math.ceil(Math.log10(Math.abs(a[j]) / distance)) + 3, 6, 17);
  };
  const tape = new Tape(graph.nodes, [part]);
  return chord.map((point) => {
    const rounded = point.slice();
    for (const j of shown) rounded[j] = Number(point[j].toPrecision(digitsFor(j)));
    // Rounding can put an end that lies beside a pole onto it.
    const end = Number.isFinite(tape.evaluate(rounded)) ? rounded : point;
    return shown.map((j) => `${nameOf(labels, j)} = ${end[j]}`).join(", ") + more;
  });
}
