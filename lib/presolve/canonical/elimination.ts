/**
 * Eliminates variables by substitution. A rule collects a round of definitions, none of which may
 * use a variable that the round eliminates, and then applies them all at once. A variable's bounds,
 * and the domains of the functions in its definition, stay as conditions.
 */
import { addDecimals } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, isLinear, scale } from "../../expr/graph/affine.ts";
import { hasRestrictedDomain, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { Condition } from "../../problem/problem.ts";
import type { CanonicalDraft } from "./canonical_draft.ts";
import { conditionOf, domainConstraint } from "../extension/inequality.ts";

/** One round of elimination. */
export class Elimination {
  /** By variable to eliminate: its value. */
  readonly definitions: Map<number, Affine> = new Map();
  /** The conditions that the definitions satisfy, and that are therefore dropped. */
  readonly dropped: Set<Condition> = new Set();
  /** The conditions that take the place of the variables' bounds. */
  private readonly boundRows: Condition[] = [];

  constructor(private readonly draft: CanonicalDraft) {}

  /** Adds the definition of variable `j`, which comes from one or more conditions. */
  define(j: number, value: Affine, sources: readonly Condition[]): void {
    const { draft } = this;
    const { lower, upper } = draft.box;
    const [{ constraint }] = sources;
    const negated = scale(value, -1);
    this.definitions.set(j, value);
    for (const condition of sources) this.dropped.add(condition);
    if (!draft.isAtLeast(negated, -upper[j])) {
      this.boundRows.push(conditionOf({ sum: value, limit: upper[j] }, constraint));
    }
    if (!draft.isAtLeast(value, lower[j])) {
      this.boundRows.push(conditionOf({ sum: negated, limit: -lower[j] }, constraint));
    }
  }

  /**
   * False, with nothing changed, if there are no definitions or they would take an argument out of
   * its domain.
   */
  *apply(): Task<boolean> {
    const { draft, definitions, dropped } = this;
    if (!definitions.size) return false;
    const { graph } = draft;
    const conditions = draft.conditions.filter((row) => !dropped.has(row)).concat(this.boundRows);
    // A definition restricts the model to its domain, even if nothing uses its variable.
    for (const { sum, constraint } of dropped) {
      for (const id of isLinear(sum) ? [] : reachable(graph.nodes, [sum])) {
        if (id >= FIRST_NODE && hasRestrictedDomain(graph.node(id))) {
          conditions.push(conditionOf(domainConstraint(id), constraint));
        }
      }
    }
    if (!(yield* draft.substitute(conditions, definitions))) return false;
    draft.eliminations.push(definitions);
    return true;
  }
}

/** The value of variable `j` at which an equation, or an inequality with one limit, is tight. */
export function solveFor(j: number, { sum, lower, upper }: Condition): Affine {
  const position = sum.ids.indexOf(j);
  const divisor = -sum.coefficients[position];
  return {
    constant: addDecimals(sum.constant, upper < Infinity ? -upper : -lower) / divisor + 0,
    ids: sum.ids.toSpliced(position, 1),
    coefficients: sum.coefficients.toSpliced(position, 1).map((other) => other / divisor),
  };
}
