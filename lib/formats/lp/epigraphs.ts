/**
 * Writes `max`, `min`, `abs` and `sumLargest` in epigraph form, for file formats that lack them:
 * each becomes a column that linear rows bound from below. That is exact only where the model gains
 * by a lower value of the convex term, so any other use stays as it is.
 */
import { MAX_RECURSION_DEPTH, postorder } from "../../base/walk.ts";
import {
  type Affine,
  constant,
  isConstant,
  isLinear,
  sameAffine,
  scale,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { isPiecewiseLinear } from "../../expr/functions/registry.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { total } from "../../expr/values/algebra.ts";
import {
  argumentDirections,
  type Direction,
  directionOf,
} from "../../presolve/extension/direction.ts";
import { Draft } from "../../presolve/extension/draft.ts";
import { substituteTerms, withSum } from "../../presolve/extension/substitution.ts";
import type { Wording } from "../../presolve/rule.ts";
import { CONTINUOUS } from "../../problem/domain.ts";
import type { Formulation } from "../../problem/problem.ts";

/**
 * The formulation with its piecewise linear convex terms as columns and rows, which follow its own.
 */
export function withEpigraphs(formulation: Formulation, wording: Wording): Formulation {
  const draft = new Draft(formulation, wording);
  const writer = new EpigraphWriter(draft);
  draft.objective = writer.rewrite(draft.objective, 1);
  draft.conditions = draft.conditions.map((condition) =>
    withSum(condition, writer.rewrite(condition.sum, directionOf(condition)))
  );
  const labels = formulation.labels.concat(writer.labels);
  return { ...formulation, ...draft.formulation(), labels };
}

/**
 * A node in one direction, as one number: its id where lower is better, and minus its id where
 * higher is.
 */
type Use = number;

class EpigraphWriter {
  /** The labels of the added columns. */
  readonly labels: string[] = [];
  /** The sum that replaces each use. */
  private readonly images = new Map<Use, Affine>();
  private depth = 0;

  constructor(private readonly draft: Draft) {}

  /** The sum with its terms rewritten. It is the same object if none changes. */
  rewrite(sum: Affine, direction: Direction): Affine {
    if (isLinear(sum) || !direction) return sum;
    const image = substituteTerms(
      sum,
      direction,
      (id, sign) => id < FIRST_NODE ? term(id) : this.imageOf(id * sign),
    );
    return sameAffine(image, sum) ? sum : image;
  }

  private imageOf(use: Use): Affine {
    const { images } = this;
    if (images.has(use)) return images.get(use)!;
    this.depth++;
    // Before the call stack grows too deep, all that lies below is rewritten from the bottom up.
    if (this.depth === MAX_RECURSION_DEPTH) {
      const below = postorder(this.pendingUsesIn(use), (inner) => this.pendingUsesIn(inner));
      for (const inner of below) this.imageOf(inner);
    }
    const image = this.rewriteNode(Math.abs(use), Math.sign(use));
    images.set(use, image);
    this.depth--;
    return image;
  }

  private rewriteNode(id: number, direction: Direction): Affine {
    const { draft } = this;
    const node = draft.graph.node(id);
    const { op, args, params } = node;
    if (direction > 0 && (op === "abs" || op === "max")) {
      const [min] = draft.ranges.ofSum(term(id));
      const column = this.addColumn(op, min);
      for (const piece of op === "abs" ? [args[0], scale(args[0], -1)] : args) {
        if (!isConstant(piece) || piece.constant > min) this.requireAtLeast(column, piece);
      }
      return column;
    }
    if (direction > 0 && op === "sumLargest") {
      // The sum of the k largest is the minimum over t of k·t + Σ max(arg − t, 0).
      const level = this.addColumn("level", -Infinity);
      const excesses = args.map((arg) => {
        const excess = this.addColumn("excess", 0);
        this.requireAtLeast(total([level, excess]), arg);
        return excess;
      });
      return total([scale(level, params[0]), ...excesses]);
    }
    const directions = argumentDirections(node, direction, draft.ranges);
    return draft.withArguments(id, args.map((arg, k) => this.rewrite(arg, directions[k])));
  }

  /** The uses in a node's arguments that `rewriteNode` will ask for, and that have no image yet. */
  private pendingUsesIn(use: Use): Use[] {
    const { graph, ranges } = this.draft;
    const node = graph.node(Math.abs(use));
    const directions = use > 0 && isPiecewiseLinear(node.op)
      ? node.args.map(() => node.op === "abs" ? [1, -1] : [1])
      : argumentDirections(node, Math.sign(use), ranges).map((sign) => sign ? [sign] : []);
    const uses: Use[] = [];
    for (const [position, { ids, coefficients }] of node.args.entries()) {
      for (const [k, id] of ids.entries()) {
        if (id < FIRST_NODE) continue;
        for (const sign of directions[position]) uses.push(id * sign * Math.sign(coefficients[k]));
      }
    }
    return uses.filter((inner) => !this.images.has(inner));
  }

  private addColumn(label: string, lower: number): Affine {
    this.labels.push(label);
    // No point is ever mapped into a file, so the column needs no formula.
    return this.draft.addVariable(CONTINUOUS, [lower, Infinity], constant(0));
  }

  /** Adds the row `columns >= piece`, after rewriting the piece. */
  private requireAtLeast(columns: Affine, piece: Affine): void {
    this.draft.require(subtract(this.rewrite(piece, 1), columns), -Infinity, 0);
  }
}
