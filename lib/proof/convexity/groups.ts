/**
 * Parts a sum into groups of terms that are each convex as a whole. A term that no rule covers may
 * be convex by itself, or be outweighed by others in the same linear forms, as in x² + sin(x).
 */
import { groupBy } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, sumOf, term } from "../../expr/graph/affine.ts";
import { isPiecewiseLinear, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isQuadraticNode } from "../../expr/graph/quadratic.ts";
import { linearPart } from "./coordinates.ts";
import type { Hessians } from "./hessian.ts";

interface Member {
  readonly id: number;
  readonly coefficient: number;
  /** Names for the linear forms that it depends on, which their multiples share. They only suggest groups. */
  readonly directions: readonly string[];
  readonly isQuadratic: boolean;
  readonly hasKink: boolean;
  /** Whether it needs a group. */
  readonly isOpen: boolean;
}

export class Grouping {
  private readonly members: Member[];
  private tests = 0;

  /** `linked` has terms that share variables, and `unproven` the ids of those that no rule covers. */
  constructor(private readonly hessians: Hessians, linked: Affine, unproven: ReadonlySet<number>) {
    const { nodes, ranges } = hessians;
    this.members = linked.ids.map((id, k): Member => {
      const node = nodes[id - FIRST_NODE];
      const inner = Array.from(reachable(nodes, [term(id)]))
        .flatMap((own) => own < FIRST_NODE ? [] : nodes[own - FIRST_NODE]);
      const forms = inner.flatMap(({ args }) => args.map((arg) => linearPart(arg, ranges.box)));
      const coefficient = linked.coefficients[k];
      const isQuadratic = isQuadraticNode(node);
      return {
        id,
        coefficient,
        directions: [...new Set(forms.filter(({ ids }) => ids.length).map(directionOf))],
        isQuadratic,
        hasKink: inner.some(({ op }) => isPiecewiseLinear(op) || op === "norm" || op === "huber"),
        isOpen: unproven.has(id) && (!isQuadratic || (node.op === "pow" && coefficient < 0)),
      };
    });
  }

  /** The groups that each lie within the forms of one open term, up to the first such term that has none. */
  *smallGroups(): Task<Affine[]> {
    const byDirection = groupBy(this.members, ({ directions }) => directions[0]);
    const taken = new Set<Member>();
    const groups: Affine[] = [];
    for (const seed of this.members) {
      if (!seed.isOpen || taken.has(seed)) continue;
      const mates = seed.directions.flatMap((direction) => byDirection.get(direction) ?? [])
        .filter((own) =>
          !taken.has(own) && own.directions.every((d) => seed.directions.includes(d))
        );
      // Quadratics are left to the test of semidefiniteness.
      if (seed.isQuadratic && mates.every(({ isQuadratic }) => isQuadratic)) continue;
      const found = yield* this.groupsAmong(mates);
      if (!found) break;
      for (const member of found.flat()) taken.add(member);
      for (const group of found) groups.push(sumOf(group));
    }
    return groups;
  }

  /** One group for all the open terms, if there is one. */
  *largeGroup(): Task<Affine[]> {
    const group = yield* this.withHelpers(this.members);
    return group ? [sumOf(group)] : [];
  }

  /** Small groups come first, since each is cut by itself. */
  private *groupsAmong(mates: Member[]): Task<Member[][] | undefined> {
    const open = mates.filter(({ isOpen }) => isOpen);
    let alone = 0;
    while (alone < open.length && (yield* this.isConvex([open[alone]]))) alone++;
    if (open.length && alone === open.length) return open.map((member) => [member]);
    if (open.length > 1 && (yield* this.isConvex(open))) return [open];
    const group = mates.length > open.length && (yield* this.withHelpers(mates));
    return group ? [group] : undefined;
  }

  /** The terms together: without the kinks that are convex by themselves, if that will do. */
  private *withHelpers(members: Member[]): Task<Member[] | undefined> {
    const smooth = members.filter(({ isOpen, hasKink }) => isOpen || !hasKink);
    if (yield* this.isConvex(smooth)) return smooth;
    return smooth.length < members.length && (yield* this.isConvex(members)) ? members : undefined;
  }

  private *isConvex(group: Member[]): Task<boolean> {
    if (group.every(({ isQuadratic }) => isQuadratic)) return false;
    if (++this.tests % 16 === 0) yield;
    return yield* this.hessians.isConvex(sumOf(group));
  }
}

function directionOf({ ids, coefficients }: Affine): string {
  return ids.map((id, k) => `${id}:${Math.fround(coefficients[k] / coefficients[0])}`).join();
}
