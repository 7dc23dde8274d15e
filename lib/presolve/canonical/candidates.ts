/**
 * What the search for defined variables knows in one round: where each variable occurs, and which
 * variables may still be eliminated, given the definitions that the round has so far.
 */
import { appended, indexInSorted } from "../../base/lists.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { isConvexEverywhere, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isDiscrete, isIntegers } from "../../problem/domain.ts";
import { type Condition, isIntegerValued } from "../../problem/problem.ts";
import type { CanonicalDraft } from "./canonical_draft.ts";
import { Elimination } from "./elimination.ts";

/** Each array is indexed by variable. */
export class Candidates {
  readonly elimination: Elimination;
  /** The variable's linear coefficient in the objective. */
  readonly costs: Float64Array;
  /** The conditions in which the variable is a linear term. */
  readonly uses: (Condition[] | undefined)[];
  /** How many arguments of nodes hold the variable. */
  readonly argumentCounts: Int32Array;
  /** 1 if the convexity or domain of such a node may rest on the variable's bounds. */
  readonly needsBounds: Uint8Array;
  /**
   * 1 if the variable must stay: an earlier step has pinned it, or a definition of this round uses
   * it.
   */
  private readonly mustStay: Uint8Array;

  constructor(readonly draft: CanonicalDraft) {
    const { objective, conditions, graph } = draft;
    const count = draft.domains.length;
    this.elimination = new Elimination(draft);
    this.costs = new Float64Array(count);
    this.uses = new Array(count);
    this.argumentCounts = new Int32Array(count);
    this.needsBounds = new Uint8Array(count);
    this.mustStay = new Uint8Array(count);
    for (const j of draft.original.pinned ?? []) this.mustStay[j] = 1;
    // Ids ascend, so the variables of a sum come before its nodes.
    for (let k = 0; objective.ids[k] < FIRST_NODE; k++) {
      this.costs[objective.ids[k]] = objective.coefficients[k];
    }
    for (const id of reachable(graph.nodes, draft.sums())) {
      if (id < FIRST_NODE) continue;
      const needsBounds = !isConvexEverywhere(graph.node(id));
      for (const { ids } of graph.node(id).args) {
        for (let k = 0; k < ids.length && ids[k] < FIRST_NODE; k++) {
          this.argumentCounts[ids[k]]++;
          if (needsBounds) this.needsBounds[ids[k]] = 1;
        }
      }
    }
    for (const condition of conditions) {
      for (const j of condition.sum.ids) {
        if (j < FIRST_NODE) this.uses[j] = appended(this.uses[j], condition);
      }
    }
  }

  /**
   * Whether an id is a variable that this round may still eliminate: continuous, or an integer with
   * more than two values.
   */
  isEliminable(j: number): boolean {
    const { domains, box } = this.draft;
    if (j >= FIRST_NODE || this.mustStay[j] || this.elimination.definitions.has(j)) return false;
    if (!isDiscrete(domains[j])) return box.lower[j] < box.upper[j];
    return isIntegers(domains[j]) && box.upper[j] - box.lower[j] > 1;
  }

  /**
   * Adds a definition to the round. False, with nothing added, if the value is constant, uses a
   * variable that the round eliminates, or could be fractional for an integer.
   */
  tryDefine(j: number, value: Affine, sources: readonly Condition[]): boolean {
    const { draft, elimination } = this;
    const variables = draft.variablesOf(value);
    if (!variables.length || variables.some((other) => elimination.definitions.has(other))) {
      return false;
    }
    const { lower, upper } = draft.box;
    const isUnboundedCurve = variables.length === 1 &&
      upper[variables[0]] - lower[variables[0]] === Infinity;
    if (draft.request.keepsArguments && this.argumentCounts[j] && !isUnboundedCurve) return false;
    if (isDiscrete(draft.domains[j]) && !isIntegerValued(draft.graph.nodes, value, draft.domains)) {
      return false;
    }
    for (const other of variables) this.mustStay[other] = 1;
    elimination.define(j, value, sources);
    return true;
  }
}

/** The coefficient of a variable that a sum holds. */
export function coefficientIn({ ids, coefficients }: Affine, j: number): number {
  return coefficients[indexInSorted(ids, j)];
}

/**
 * Whether a condition locks one of its variables: whether it may stop it from rising, for sign 1,
 * or from falling, for -1.
 */
export function locks({ sum, lower, upper }: Condition, j: number, sign: number): boolean {
  return sign * coefficientIn(sum, j) > 0 ? upper < Infinity : lower > -Infinity;
}
