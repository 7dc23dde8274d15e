/**
 * Convex sets that are written with functions that are not convex. For factors u ≥ 0 of total
 * degree d, the set  P ≤ Π u^p  is  P^(1/d) ≤ Π u^(p/d), whose right side is concave. That covers
 * cones, rotated cones and products above a constant. A quotient is first multiplied out.
 */
import type { Task } from "../../base/task.ts";
import { EVALUATION_ERROR, ROW_ROUNDING } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isConstant,
  isLinear,
  scale,
  shift,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { type GraphNode, isRestricted, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { total } from "../../expr/lower/algebra.ts";
import { isBinary } from "../../problem/domain.ts";
import { domainOf, type Draft, type Side } from "./draft.ts";

/** So many terms of one side are tried as the product. */
const MOST_TRIED = 4;

/** `weight` times a product of powers of sums that are never negative. */
interface Monomial {
  readonly weight: number;
  readonly bases: Affine[];
  readonly powers: readonly number[];
}

/** The places of the terms that could be the product: each has a variable that no other term has. */
export function productsIn(nodes: readonly GraphNode[], { ids, weights }: Affine): number[] {
  const places = Array.from(ids.keys()).filter((k) => {
    const node = nodes[ids[k] - FIRST_NODE];
    return (node?.op === "product" || (node?.op === "pow" && weights[k] < 0)) &&
      node.params.every((p) => p > 0) && degreeOf(node.params) > 1 + EVALUATION_ERROR &&
      node.args.every(isLinear);
  });
  if (!places.length) return places;
  const counts = new Map<number, number>();
  const variables = ids.map((id) => id < FIRST_NODE ? [] : variablesOf(nodes, term(id)));
  for (const own of variables) for (const j of own) counts.set(j, (counts.get(j) ?? 0) + 1);
  return places.filter((k) => variables[k].some((j) => counts.get(j) === 1)).slice(0, MOST_TRIED);
}

function degreeOf(powers: readonly number[]): number {
  return powers.reduce((a, b) => a + b);
}

/** Nothing if the sign of a factor is not known. */
function* monomialOf(draft: Draft, id: number, weight: number): Task<Monomial | undefined> {
  const { args, params: powers } = draft.graph.node(id);
  const bases: Affine[] = [];
  for (const [k, arg] of args.entries()) {
    const [low, high] = Number.isInteger(powers[k]) ? yield* draft.signedRangeOf(arg) : [0, 0];
    if (low < 0 && high > 0) return undefined;
    bases.push(low < 0 ? scale(arg, -1) : arg);
    if (low < 0 && powers[k] % 2) weight = -weight;
  }
  return { weight, bases, powers };
}

export function* asCone(draft: Draft, { sum, limit }: Side): Task<Side[] | undefined> {
  const { graph, algebra } = draft;
  for (const k of productsIn(graph.nodes, sum)) {
    const monomial = yield* monomialOf(draft, sum.ids[k], sum.weights[k]);
    if (!monomial || monomial.weight > 0) continue;
    const { weight, bases, powers } = monomial;
    const others = { ...sum, ids: sum.ids.toSpliced(k, 1), weights: sum.weights.toSpliced(k, 1) };
    const rest = scale(shift(others, -limit), -1 / weight);
    const domain = isRestricted(graph.node(sum.ids[k])) ? [domainOf(sum.ids[k])] : [];
    if (isConstant(rest)) {
      if (rest.constant <= 0) return domain;
      const logs = bases.map((base, i) => scale(graph.apply("log", [base]), -powers[i]));
      return [{ sum: total(logs), limit: ROW_ROUNDING - Math.log(rest.constant) }];
    }
    const degree = degreeOf(powers);
    const root = algebra.normFromRoot(rest, degree);
    if (!root) continue;
    if (bases.length === 1) return [{ sum: subtract(root, bases[0]), limit: 0 }];
    if (bases.length === 2 && powers.every((p) => p === 1)) {
      return switchedCone(draft, rest, root, bases) ?? [rotatedCone(draft, root, bases)];
    }
    const mean = graph.apply("product", bases, powers.map((p) => p / degree));
    return [{ sum: subtract(root, mean), limit: 0 }];
  }
  return undefined;
}

/** The sums that a root is the length of. */
function legsOf({ graph }: Draft, root: Affine): Affine[] {
  return graph.soleNode(root)!.args.map((arg) => scale(arg, root.weights[0]));
}

/** P ≤ t·b for a binary b is P ≤ t with legs that b switches off, which earns perspective cuts. */
function switchedCone(
  draft: Draft,
  squares: Affine,
  root: Affine,
  bases: Affine[],
): Side[] | undefined {
  const { domains, lower, upper } = draft.written;
  const at = bases.findIndex(({ ids: [j, other], weights: [weight], constant }) =>
    other === undefined && isBinary(domains[j], lower[j], upper[j]) &&
    (constant === 0 || constant === -weight)
  );
  if (at < 0) return undefined;
  const size = Math.abs(bases[at].weights[0]);
  const sides = [{ sum: subtract(squares, scale(bases[1 - at], size)), limit: 0 }];
  for (const leg of legsOf(draft, root).flatMap((leg) => [leg, scale(leg, -1)])) {
    const most = draft.rangeOf(leg)[1];
    if (most === Infinity || !isLinear(leg)) return undefined;
    sides.push({ sum: subtract(leg, scale(bases[at], most / size)), limit: 0 });
  }
  return sides;
}

/**
 * |v|² ≤ a·b is Σ v²/a ≤ b, in any units. The divisor is a factor that has a bound, or else
 * a discrete one: were b at 0 and a free to grow, points would only come ever nearer to the cone.
 */
function rotatedCone(draft: Draft, root: Affine, bases: Affine[]): Side {
  const [first, second] = bases.map((base) =>
    2 * Number(draft.rangeOf(base)[1] < Infinity) + Number(draft.isDiscreteSum(base))
  );
  const [a, b] = second > first ? bases.toReversed() : bases;
  const quotients = legsOf(draft, root).map((leg) => draft.graph.apply("quadOverLin", [leg, a]));
  return { sum: subtract(total(quotients), b), limit: 0 };
}

/** n/d ≤ c as n ≤ c·d, for a denominator whose sign is known. */
export function* clearDenominator(draft: Draft, { sum, limit }: Side): Task<Side[] | undefined> {
  const node = sum.ids.length === 1 ? draft.graph.nodes[sum.ids[0] - FIRST_NODE] : undefined;
  if (node?.op !== "product" || node.params.every((p) => p > 0)) return undefined;
  if (yield* draft.isConvex(sum)) return undefined;
  const { algebra } = draft;
  let [top, bottom] = [constant(sum.weights[0]), constant(sum.constant - limit)];
  for (const [k, p] of node.params.entries()) {
    const factor = algebra.power(node.args[k], constant(Math.abs(p)));
    if (p > 0) {
      top = algebra.multiply(top, factor);
      continue;
    }
    const [low, high] = yield* draft.signedRangeOf(factor);
    if (low < 0 && high > 0) return undefined;
    if (low < 0) top = scale(top, -1);
    bottom = algebra.multiply(bottom, scale(factor, low < 0 ? -1 : 1));
  }
  return [{ sum: total([top, bottom]), limit: 0 }, domainOf(sum.ids[0])];
}
