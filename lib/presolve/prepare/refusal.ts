/**
 * Words the error for a function that has no proof of convexity. If a counterexample is found, the
 * error gives its two points, the term to blame, and advice. Otherwise it says only that there is
 * no proof, and offers `assumeConvex`.
 */
import { ModelError, show } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import { type Affine, sumOf, term } from "../../expr/graph/affine.ts";
import { type Graph, type GraphNode, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { uniformLifter } from "../../expr/graph/diagonal_perturbation.ts";
import { connectedComponents, splitQuadratic } from "../../expr/graph/quadratic.ts";
import { hasSecant } from "../../problem/problem.ts";
import { type ConvexForm, ConvexityProver } from "../../proof/convexity/prover.ts";
import type { Settings } from "../../settings/settings.ts";
import type { Wording } from "../rule.ts";
import { adviceOn, nameOf, type Role } from "./advice.ts";
import { findCulprit } from "./blame.ts";
import {
  type Chord,
  concaveSegment,
  findCounterexample,
  randomSegments,
  risesAbove,
} from "./counterexample.ts";
import type { FeasibleRanges } from "./polyhedron.ts";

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
  readonly settings: Settings["reformulation"];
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
  const { wording, role } = context;
  const hint = yield* hintOnBounds(form.unproven, context);
  const disproof = yield* disproofOf(form, context);
  if (disproof) return new ModelError(disproof + hint);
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
 * A message that shows the function not to be convex, if a counterexample is found. The box is
 * searched first, since that needs no LP. But the rows may exclude what it finds, so they are then
 * searched themselves.
 */
function* disproofOf(form: ConvexForm, context: RefusalContext): Task<string | undefined> {
  const { graph, feasible, prover, settings } = context;
  // The prover stops at the first part that has no proof, so a later one may well be convex.
  const part = independentParts(graph.nodes, form).map(({ sum }) => sum)
    .find(({ ids }) => ids.includes(form.unproven.ids[0]))!;
  const tape = new Tape(graph.nodes, [part]);
  const count = settings.counterexampleSize / (tape.size + feasible.lower.length);
  const aimed = yield* concaveSegment(splitQuadratic(graph.nodes, part).terms, prover);
  const inBox = aimed && risesAbove(tape, aimed)
    ? aimed
    : yield* findCounterexample(tape, randomSegments(feasible), count);
  if (!inBox) return undefined;
  const describe = (chord: Chord): Task<string> => describeChord(chord, tape, part, context);
  if (!feasible.constrains(tape.variables)) return yield* describe(inBox);
  const sample = yield* feasible.sampler();
  const inRows = sample && (yield* findCounterexample(tape, () => [sample(), sample()], count));
  if (inRows) return yield* describe(inRows);
  return `${yield* describe(inBox)} The constraints could not be searched in full; ` +
    "if they rule out every such pair, set assumeConvex.";
}

/** The message for a counterexample: the fault, the term to blame, the two points, and advice. */
function* describeChord(
  chord: Chord,
  tape: Tape,
  part: Affine,
  context: RefusalContext,
): Task<string> {
  const { sum, graph, prover, labels, wording, role } = context;
  const culprit = yield* findCulprit(graph.nodes, part, chord, prover);
  const [from, to] = describeEnds(chord, tape, labels);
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
function describeEnds(chord: Chord, tape: Tape, labels: readonly string[]): string[] {
  const [a, b] = chord;
  const variables = Array.from(tape.variables).filter((j) => labels[j]);
  const differing = variables.filter((j) => a[j] !== b[j]);
  // In a long list, the coordinates that the ends share would crowd out those that differ.
  const shown = variables.length <= SHOWN_COORDINATES
    ? variables
    : differing.slice(0, SHOWN_COORDINATES);
  const hidden = differing.length - SHOWN_COORDINATES;
  const more = hidden > 0 ? `, and ${hidden} more that differ` : "";
  // Six digits are enough, unless the rounded points would no longer be a counterexample.
  const round = (value: number): number => Number(value.toPrecision(6));
  const rounded: Chord = [a.map(round), b.map(round)];
  return (risesAbove(tape, rounded) ? rounded : chord).map((end) =>
    shown.map((j) => `${nameOf(labels, j)} = ${end[j]}`).join(", ") + more
  );
}
