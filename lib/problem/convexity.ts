import { type Affine, FIRST_NODE, isLinear, SumBuilder, term } from "../expr/affine.ts";
import { type Counterexample, findCounterexample } from "../expr/counterexample.ts";
import { ConvexityProver } from "../expr/curvature.ts";
import { locate, ModelError, shorten, show } from "../expr/error.ts";
import { type Box, type Graph, variablesOf } from "../expr/graph.ts";
import { linkedGroups } from "../expr/quadratic.ts";
import type { Task } from "../expr/task.ts";
import type { ConvexFunction } from "./problem.ts";

/** The words that messages about a formulation need. */
export interface Wording {
  /** The text of a node, if the user wrote it. */
  node(id: number): string | undefined;
  /** A constraint's place, or with -1 the objective's. */
  place(constraint: number): string;
  readonly maximize: boolean;
}

/** Brings functions into convex form, refuses those that are not, and notes what was assumed. */
export class ConvexityJudge {
  readonly warnings: string[] = [];
  isProven = true;
  private readonly prover: ConvexityProver;

  constructor(
    private readonly graph: Graph,
    box: Box,
    private readonly labels: readonly string[],
    private readonly wording: Wording,
    private readonly assumeConvex: boolean,
  ) {
    this.prover = new ConvexityProver(graph, box);
  }

  *judge(sum: Affine, constraint: number): Task<ConvexFunction> {
    if (isLinear(sum)) return { sum, lifts: [] };
    try {
      const { proven, unproven, lifts } = yield* this.prover.convexForm(sum);
      const convex = unproven.ids.length
        ? yield* this.assume(proven, unproven, constraint)
        : proven;
      if (lifts.size) {
        this.note(constraint, "the quadratic is slightly indefinite, as rounded data often is");
      }
      return {
        sum: convex,
        lifts: Array.from(lifts, ([variable, amount]) => {
          const centre = this.prover.centre(variable);
          const square = this.graph.apply("pow", [{ ...term(variable), constant: -centre }], [2]);
          return { variable, centre, amount, square: square.ids[0] };
        }),
      };
    } catch (error) {
      throw locate(error, `In ${this.wording.place(constraint)}`);
    }
  }

  /** An unproven term may be outweighed by its neighbours, so it is judged together with them. */
  private *assume(proven: Affine, unproven: Affine, constraint: number): Task<Affine> {
    const { nodes } = this.graph;
    const result = new SumBuilder();
    result.constant = proven.constant;
    const terms = [proven, unproven].flatMap((sum) =>
      sum.ids.map((id, k) => ({ id, weight: sum.weights[k], isProven: sum === proven }))
    );
    for (const { id, weight } of terms) if (id < FIRST_NODE) result.addTerm(id, weight);
    const curved = terms.filter(({ id }) => id >= FIRST_NODE);
    const groups = linkedGroups(curved, ({ id }) => [variablesOf(nodes, term(id))]);
    for (const group of groups) {
      const builder = new SumBuilder();
      for (const { id, weight } of group) builder.addTerm(id, weight);
      const sum = builder.build();
      if (group.every((item) => item.isProven)) {
        result.add(sum);
        continue;
      }
      if (!this.assumeConvex) {
        const found = yield* findCounterexample(
          nodes,
          sum,
          this.prover,
          1 / Math.min(groups.length, unproven.ids.length),
        );
        if (found) throw this.refusal(found, sum, constraint);
      }
      result.add(this.graph.apply("assumed", [sum]));
    }
    const evidence = this.assumeConvex ? "assumeConvex is set" : "no counterexample was found";
    this.note(constraint, `no proof covers ${this.describe(unproven.ids[0])}, and ${evidence}`);
    return result.build();
  }

  private note(constraint: number, cause: string): void {
    this.isProven = false;
    if (this.warnings.length >= 10) return;
    this.warnings.push(`Convexity is assumed in ${this.wording.place(constraint)}: ${cause}.`);
  }

  private describe(id: number): string {
    return show(this.wording.node(id) ?? "a term");
  }

  private refusal({ ends, guilty }: Counterexample, sum: Affine, constraint: number): ModelError {
    const variables = Array.from(variablesOf(this.graph.nodes, sum));
    const [from, to] = ends.map((point) =>
      shorten(variables.map((id) => `${this.labels[id]} = ${+point[id].toPrecision(6)}`).join(", "))
    );
    const fault = constraint >= 0
      ? "the region is not convex"
      : this.wording.maximize
      ? "the function is not concave, so maximising it is not a convex problem"
      : "the function is not convex";
    return new ModelError(
      `${fault}: ${this.describe(guilty)} bends the wrong way between (${from}) and (${to}).`,
    );
  }
}
