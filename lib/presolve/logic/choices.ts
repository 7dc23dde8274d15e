/** A binary for each value of a discrete variable. Every function of that variable is then linear. */
import { appended } from "../../base/lists.ts";
import { addDecimals } from "../../base/rounding.ts";
import { HORIZON } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isConstant,
  replaceIn,
  scale,
  shift,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import { type GraphNode, reachable, valueOfNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { not, TRUE } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import { nextIn } from "../../problem/domain.ts";
import type { Extension } from "../extension/extension.ts";

/** `allDifferent` is an assignment of values while that takes no more than this many binaries for each pair. */
const VALUES_PER_PAIR = 40;
const MOST_ASSIGNED = 200_000;

/** The values of one variable, and for each a sum that is 1 if it has that value, and else 0. */
export interface Choice {
  readonly variable: number;
  readonly values: readonly number[];
  readonly literals: readonly Affine[];
}

/** Whether each item is one variable, and together they have few enough values for a binary each. */
export function isAssignable(extension: Extension, items: readonly Affine[]): boolean {
  const values = items.reduce(
    (sum, { ids }) =>
      sum + (ids.length > 1 ? Infinity : ids.length ? extension.countOf(ids[0]) : 1),
    0,
  );
  const pairs = items.length * Math.max(1, items.length - 1) / 2;
  return items.length > 0 && values <= Math.min(MOST_ASSIGNED, VALUES_PER_PAIR * pairs);
}

export class Choices {
  /** By the variable, and by each of its binaries. */
  private readonly known = new Map<number, Choice>();

  constructor(private readonly extension: Extension) {}

  /** Whether a variable's choice costs no new binaries. */
  has(j: number): boolean {
    return this.known.get(j)?.variable === j || this.extension.countOf(j) <= 2;
  }

  of(j: number): Choice {
    const { extension, extension: { graph, domains, box: { lower, upper } }, known } = this;
    if (known.get(j)?.variable === j) return known.get(j)!;
    const values: number[] = [];
    for (
      let value = lower[j];
      value <= upper[j] && value !== values.at(-1);
      value = nextIn(domains[j], value, 1)
    ) values.push(value);
    if (values.length <= 2) {
      return {
        variable: j,
        values,
        literals: values.length < 2 ? [TRUE] : [not(extension.highOf(j)), extension.highOf(j)],
      };
    }
    const literals = values.map((value) =>
      extension.addBinary(graph.apply("isZero", [shift(term(j), -value)]))
    );
    const choice = { variable: j, values, literals };
    extension.require(total(literals), 1, 1);
    extension.require(subtract(this.tabulate(choice, (value) => value), term(j)), 0, 0);
    for (const { ids } of [term(j), ...literals]) known.set(ids[0], choice);
    return choice;
  }

  /** A function of the variable, as a sum of its binaries. */
  tabulate(
    { values, literals }: Choice,
    valueAt: (value: number, state: number) => number,
  ): Affine {
    const sum = new SumBuilder();
    values.forEach((value, state) => sum.add(literals[state], valueAt(value, state)));
    return sum.build();
  }

  /** Each value goes to at most one of the items. False unless each is one variable with few values. */
  assign(items: readonly Affine[], guard: Affine): boolean {
    const { extension } = this;
    if (!isAssignable(extension, items)) return false;
    const takers = new Map<number, Affine[]>();
    for (const { ids: [j], coefficients: [coefficient], constant } of items) {
      const { values, literals } = j === undefined ? { values: [0], literals: [TRUE] } : this.of(j);
      values.forEach((value, state) => {
        const level = Number(addDecimals((coefficient ?? 0) * value, constant).toPrecision(15));
        takers.set(level, appended(takers.get(level), literals[state]));
      });
    }
    const isFull = takers.size === items.length && isConstant(guard);
    for (const own of takers.values()) {
      if (own.length > 1 || isFull) {
        extension.require(
          subtract(total(own), scale(guard, own.length - 1)),
          isFull ? 1 : -Infinity,
          1,
        );
      }
    }
    return true;
  }

  /** The image of each node that depends on one choice alone. A table bounds it better than any cut. */
  images(sums: Affine[]): Map<number, Affine> {
    const { extension, extension: { graph }, known } = this;
    const images = new Map<number, Affine>();
    for (const id of known.size ? reachable(graph.nodes, sums) : []) {
      if (id < FIRST_NODE) continue;
      const node = graph.node(id);
      const args = node.args.map((arg) => replaceIn(arg, images));
      const choice = known.get(args.find((arg) => arg.ids.length)?.ids[0] ?? -1);
      const isAlone = choice && args.every(({ ids }) => ids.every((j) => known.get(j) === choice));
      const table = isAlone ? this.tableOf(choice, { ...node, args }) : undefined;
      if (table || args.some((arg, k) => arg !== node.args[k])) {
        images.set(id, table ?? extension.reapply(id, args));
      }
    }
    return images;
  }

  /** Nothing if the node is undefined at some value. */
  private tableOf(choice: Choice, node: GraphNode): Affine | undefined {
    const coefficients = node.args.map(({ ids, coefficients }) =>
      new Map(ids.map((j, k) => [j, coefficients[k]]))
    );
    const table = this.tabulate(choice, (value, state) =>
      valueOfNode({
        ...node,
        args: node.args.map((arg, k) =>
          constant(
            arg.constant + value * (coefficients[k].get(choice.variable) ?? 0) +
              (coefficients[k].get(choice.literals[state].ids[0]) ?? 0),
          )
        ),
      }));
    return table.coefficients.every((coefficient) => Math.abs(coefficient) < HORIZON)
      ? table
      : undefined;
  }
}
