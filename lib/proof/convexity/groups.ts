/**
 * Chooses the groups of terms whose Hessians are tested. A term that no rule covers may be convex
 * by itself, or be outweighed by other terms in the same linear forms, as in x² + sin(x).
 *
 * Claim: the groups that one call returns are disjoint, and each is convex.
 *
 * Argument: each has passed `HessianProver.isConvex`. All else here only decides which groups are
 * tried, so it can cost a proof but cannot make a false one.
 */
import { hasLinearTails } from "../../expr/functions/registry.ts";
import { groupBy } from "../../base/lists.ts";
import { STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { type Affine, sumOf, term } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isQuadraticNode } from "../../expr/graph/quadratic.ts";
import { linearPart } from "./coordinates.ts";
import type { HessianProver } from "./hessian.ts";

/** One term of the sum: `coefficient` times the node `id`. */
interface Member {
  readonly id: number;
  readonly coefficient: number;
  /** A key for each linear form that the term depends on. Parallel forms share a key. */
  readonly directions: readonly string[];
  readonly isQuadratic: boolean;
  readonly hasKink: boolean;
  /** Whether the term is unproven, and is not a cross product or a convex square of a quadratic. */
  readonly needsGroup: boolean;
}

/** Searches for convex groups among terms that are linked by shared variables. */
export class Grouping {
  private readonly members: Member[];
  private tests = 0;

  /** `linked` is the sum of the terms, and `unproven` has the ids of those that no rule covers. */
  constructor(
    private readonly hessians: HessianProver,
    linked: Affine,
    unproven: ReadonlySet<number>,
  ) {
    const { nodes, ranges } = hessians;
    this.members = linked.ids.map((id, k): Member => {
      const node = nodes[id - FIRST_NODE];
      const inner = Array.from(reachable(nodes, [term(id)]))
        .flatMap((other) => other < FIRST_NODE ? [] : nodes[other - FIRST_NODE]);
      const forms = inner.flatMap(({ args }) => args.map((arg) => linearPart(arg, ranges.box)));
      const coefficient = linked.coefficients[k];
      const isQuadratic = isQuadraticNode(node);
      return {
        id,
        coefficient,
        directions: [...new Set(forms.filter(({ ids }) => ids.length).map(directionKey))],
        isQuadratic,
        hasKink: inner.some(({ op }) => hasLinearTails(op)),
        needsGroup: unproven.has(id) && (!isQuadratic || (node.op === "pow" && coefficient < 0)),
      };
    });
  }

  /**
   * For each term that needs a group, looks among the terms that depend on no other linear forms
   * than it does. Stops at the first such term that has no convex group.
   */
  *findSmallGroups(): Task<Affine[]> {
    const byDirection = groupBy(this.members, ({ directions }) => directions[0]);
    const taken = new Set<Member>();
    const groups: Affine[] = [];
    for (const seed of this.members) {
      if (!seed.needsGroup || taken.has(seed)) continue;
      const candidates = seed.directions.flatMap((direction) => byDirection.get(direction) ?? [])
        .filter((other) =>
          !taken.has(other) && other.directions.every((d) => seed.directions.includes(d))
        );
      // Quadratics are left to the test of semidefiniteness.
      if (seed.isQuadratic && candidates.every(({ isQuadratic }) => isQuadratic)) continue;
      const found = yield* this.groupsAmong(candidates);
      if (!found) break;
      for (const member of found.flat()) taken.add(member);
      for (const group of found) groups.push(sumOf(group));
    }
    return groups;
  }

  /** A list of one group with all the unproven terms in it, or an empty list if none is proven. */
  *findLargeGroup(): Task<Affine[]> {
    const group = yield* this.convexSubset(this.members);
    return group ? [sumOf(group)] : [];
  }

  /**
   * Convex groups that cover the candidates that need one: each alone, or else all of them
   * together, or else with the other candidates. Small groups are preferred, since each gets its
   * own cuts.
   */
  private *groupsAmong(candidates: Member[]): Task<Member[][] | undefined> {
    const needy = candidates.filter(({ needsGroup }) => needsGroup);
    let alone = 0;
    while (alone < needy.length && (yield* this.isConvex([needy[alone]]))) alone++;
    if (needy.length && alone === needy.length) return needy.map((member) => [member]);
    if (needy.length > 1 && (yield* this.isConvex(needy))) return [needy];
    const group = candidates.length > needy.length && (yield* this.convexSubset(candidates));
    return group ? [group] : undefined;
  }

  /**
   * The members, if they are convex together. It first tries them without the proven terms that
   * have kinks, which make a proof harder.
   */
  private *convexSubset(members: Member[]): Task<Member[] | undefined> {
    const smooth = members.filter(({ needsGroup, hasKink }) => needsGroup || !hasKink);
    if (yield* this.isConvex(smooth)) return smooth;
    return smooth.length < members.length && (yield* this.isConvex(members)) ? members : undefined;
  }

  private *isConvex(group: Member[]): Task<boolean> {
    if (group.every(({ isQuadratic }) => isQuadratic)) return false;
    this.tests++;
    if (this.tests % STEPS_PER_PAUSE === 0) yield;
    return yield* this.hessians.isConvex(sumOf(group));
  }
}

/** A key that parallel linear forms share, up to single precision. */
function directionKey({ ids, coefficients }: Affine): string {
  return ids.map((id, k) => `${id}:${Math.fround(coefficients[k] / coefficients[0])}`).join();
}
