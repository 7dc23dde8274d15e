/**
 * Writes `max`, `min`, `abs` and `sumLargest` in epigraph form, for file formats that lack them:
 * each becomes a column that linear rows bound from below. That is exact only where the model gains
 * by a lower value of the convex term, so any other use stays as it is.
 */
import { postorder } from "../../base/walk.ts";
import {
  type Affine,
  constant,
  isConstant,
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
  const operands: Operand[] = [
    { sum: draft.objective, direction: 1 },
    ...draft.conditions.map((own) => ({ sum: own.sum, direction: directionOf(own) })),
  ];
  const innerUsesOf = (use: Use): Use[] => writer.operandsOf(use).flatMap(usesIn);
  for (const use of postorder(operands.flatMap(usesIn), innerUsesOf)) writer.addImage(use);
  const [objective, ...sums] = operands.map((operand) => writer.rewrite(operand));
  draft.objective = objective;
  draft.conditions = draft.conditions.map((condition, k) => withSum(condition, sums[k]));
  const labels = formulation.labels.concat(writer.labels);
  return { ...formulation, ...draft.formulation(), labels };
}

/**
 * A node in one direction, as one number: its id where lower is better, and minus its id where
 * higher is.
 */
type Use = number;

/** A sum, with the direction in which the model uses it. */
interface Operand {
  readonly sum: Affine;
  readonly direction: Direction;
}

/** A sum with no direction has no uses, and so stays as it is. */
function usesIn({ sum: { ids, coefficients }, direction }: Operand): Use[] {
  if (!direction) return [];
  return ids.flatMap((id, k) => id < FIRST_NODE ? [] : id * direction * Math.sign(coefficients[k]));
}

class EpigraphWriter {
  /** The labels of the added columns. */
  readonly labels: string[] = [];
  /** The sum that replaces each use. */
  private readonly images = new Map<Use, Affine>();

  constructor(private readonly draft: Draft) {}

  /** The pieces of a term that gets an epigraph, or the arguments of any other. */
  operandsOf(use: Use): Operand[] {
    const node = this.draft.graph.node(Math.abs(use));
    const { op, args } = node;
    if (use > 0 && isPiecewiseLinear(op)) {
      const pieces = op === "abs" ? [args[0], scale(args[0], -1)] : args;
      return pieces.map((sum) => ({ sum, direction: 1 }));
    }
    const directions = argumentDirections(node, Math.sign(use), this.draft.ranges);
    return args.map((sum, k) => ({ sum, direction: directions[k] }));
  }

  /** The uses in its operands must have their images already. */
  addImage(use: Use): void {
    const operands = this.operandsOf(use).map((operand) => this.rewrite(operand));
    this.images.set(use, this.imageOf(use, operands));
  }

  /** The sum with its uses replaced. It is the same object if none changes. */
  rewrite({ sum, direction }: Operand): Affine {
    const imageOf = (id: number, sign: Direction): Affine => this.images.get(id * sign) ?? term(id);
    const image = substituteTerms(sum, direction, imageOf);
    return sameAffine(image, sum) ? sum : image;
  }

  private imageOf(use: Use, operands: Affine[]): Affine {
    const { draft } = this;
    const id = Math.abs(use);
    const { op, params } = draft.graph.node(id);
    if (use < 0 || !isPiecewiseLinear(op)) return draft.withArguments(id, operands);
    if (op === "sumLargest") {
      // The sum of the k largest is the minimum over t of k·t + Σ max(arg − t, 0).
      const level = this.addColumn("level", -Infinity);
      const excesses = operands.map((piece) => {
        const excess = this.addColumn("excess", 0);
        this.requireAtLeast(total([level, excess]), piece);
        return excess;
      });
      return total([scale(level, params[0]), ...excesses]);
    }
    const [min] = draft.ranges.ofSum(term(id));
    const column = this.addColumn(op, min);
    for (const piece of operands) {
      if (!isConstant(piece) || piece.constant > min) this.requireAtLeast(column, piece);
    }
    return column;
  }

  private addColumn(label: string, lower: number): Affine {
    this.labels.push(label);
    // No point is ever mapped into a file, so the column needs no formula.
    return this.draft.addVariable(CONTINUOUS, [lower, Infinity], constant(0));
  }

  /** Adds the row `columns >= piece`. */
  private requireAtLeast(columns: Affine, piece: Affine): void {
    this.draft.require(subtract(piece, columns), -Infinity, 0);
  }
}
