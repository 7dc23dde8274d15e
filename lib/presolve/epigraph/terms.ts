/**
 * Replaces the nonlinear terms of a convex problem by linear sums of a program's columns. The
 * *image* of a term is a sum that rows and atoms keep at least the term if that is convex, and at
 * most the term if that is concave. The image can always equal the term, and the check of convexity
 * has shown that nothing gains from any difference. So images can replace terms at every depth.
 *
 * A term gets one atom, unless `extended.ts` has a stronger formulation for it. A parameter
 * `lowersObjective` says that a better value of the term is sure to improve the objective, as in
 * `Atom`.
 */
import { ITEMS_PER_PAUSE, type Task } from "../../base/task.ts";
import { EVALUATION_ERROR, LARGE_MAGNITUDE } from "../../base/tolerances.ts";
import { MAX_RECURSION_DEPTH } from "../../base/walk.ts";
import {
  type Affine,
  constant,
  isLinear,
  largestCoefficient,
  scale,
  shift,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import { unaryRange } from "../../expr/functions/entry.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { perspectiveDomainStart } from "../../expr/functions/perspectives.ts";
import { isUnary, UNARY } from "../../expr/functions/registry.ts";
import {
  domainStartOf,
  type GraphNode,
  pendingDescendants,
  Ranges,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { clamp } from "../../problem/domain.ts";
import { type ConvexFunction, minorant, type Problem } from "../../problem/problem.ts";
import { latticeOf, linearRow } from "../rows/rows.ts";
import type { Call, ProgramBuilder } from "./builder.ts";
import { convexSumCurve, jointCurve, unaryCurve } from "./curves.ts";
import { hasDiscreteApex, liftByArguments, liftPiecewise } from "./extended.ts";

/** Lifts the functions of one problem. A term that several functions share is lifted once. */
export class TermLifter {
  private readonly ranges: Ranges;
  private readonly images = new Map<GraphNode, Affine>();
  /** By variable x: the square (x - centre)² through which all its other squares are written. */
  private readonly sharedSquares = new Map<number, GraphNode>();
  /** The depth of the recursion through `imageOf`. */
  private depth = 0;

  /** A linear argument with `longArgument` entries or more gets a column of its own. */
  constructor(
    private readonly problem: Problem,
    private readonly builder: ProgramBuilder,
    private readonly longArgument: number,
  ) {
    this.ranges = new Ranges(problem.nodes, problem);
  }

  /** The image of the objective, or of a constraint's function whose constant is `limit`. */
  *liftFunction(fn: ConvexFunction, lowersObjective: boolean, limit: number): Task<Affine> {
    const { nodes, settings } = this.problem;
    // The minorant is the function itself, unless that is slightly indefinite.
    const { ids, coefficients, constant } = minorant(fn, this.problem);
    const image = new SumBuilder();
    image.constant = constant;
    for (let k = 0; k < ids.length; k++) {
      // Where a constraint with a huge limit is active, its terms are huge too. So their columns
      // are scaled to a share of that limit, which keeps the LP's absolute tolerances meaningful.
      this.builder.minUnit = nodes[ids[k] - FIRST_NODE]?.args.every(isLinear)
        ? settings.presolve.minUnitOfLimit * Math.abs(limit / coefficients[k])
        : 0;
      image.add(this.imageOf(ids[k], lowersObjective), coefficients[k]);
      if ((k + 1) % ITEMS_PER_PAUSE === 0) yield;
    }
    return image.build();
  }

  private imageOfSum({ ids, coefficients, constant }: Affine, lowersObjective: boolean): Affine {
    const { map, units } = this.builder;
    const image = new SumBuilder();
    image.constant = constant;
    for (let k = 0; k < ids.length; k++) {
      // Dense arguments have very many variables, so those skip the allocation in `imageOf`.
      const column = ids[k] < FIRST_NODE ? map.places[ids[k]] : -1;
      if (column >= 0) image.addTerm(column, coefficients[k] * units[column]);
      else image.add(this.imageOf(ids[k], lowersObjective), coefficients[k]);
    }
    return image.build();
  }

  /**
   * Whether a node's arguments have yet to be lifted. Those of a `convexSum` never are, as it is
   * convex only as a whole.
   */
  private isPending(id: number): boolean {
    const node = this.problem.nodes[id - FIRST_NODE];
    return node.op !== "convexSum" && !this.images.has(node);
  }

  /** The image of a variable or a node. */
  private imageOf(id: number, lowersObjective: boolean): Affine {
    const { nodes, lower } = this.problem;
    if (id < FIRST_NODE) {
      const column = this.builder.map.places[id];
      return column < 0 ? constant(lower[id]) : term(column, this.builder.units[column]);
    }
    const [low, high] = this.ranges.ofNode(id);
    if (low === high && Number.isFinite(low)) return constant(low);
    const node = nodes[id - FIRST_NODE];
    this.depth++;
    if (this.depth === MAX_RECURSION_DEPTH && this.isPending(id)) {
      // What lies deeper is lifted from the bottom up, so that the call stack cannot overflow.
      const pending = pendingDescendants(nodes, id, (below) => this.isPending(below));
      for (const below of pending) this.imageOf(below, false);
    }
    const image = this.throughSharedSquare(node) ??
      this.liftOnce(node, [low, high], lowersObjective);
    this.depth--;
    return image;
  }

  private liftOnce(node: GraphNode, range: Interval, lowersObjective: boolean): Affine {
    if (!this.images.has(node)) this.images.set(node, this.lift(node, range, lowersObjective));
    return this.images.get(node)!;
  }

  /**
   * The image of a square a²(x − root)² of one variable. All such squares of x share one atom and
   * its cuts, since (x − root)² = (x − centre)² + 2d·x − d·(root + centre), with d = centre − root.
   * Returns undefined for any other node, and where that identity would lose too many digits.
   */
  private throughSharedSquare({ op, params, args }: GraphNode): Affine | undefined {
    const [arg] = args;
    const [j] = arg.ids;
    if (op !== "pow" || params[0] !== 2 || arg.ids.length > 1 || j >= FIRST_NODE) return undefined;
    const { lower, upper, settings } = this.problem;
    const [a] = arg.coefficients;
    const root = -arg.constant / a;
    const shared = this.sharedSquares.get(j) ??
      { op, params, args: [shift(term(j), -clamp(root, lower[j], upper[j]))] };
    const centre = -shared.args[0].constant;
    const d = centre - root;
    const isNearOne = Math.max(Math.abs(a), 1 / Math.abs(a)) <= settings.presolve.comparableRatio;
    if (d * d > LARGE_MAGNITUDE || !isNearOne) return undefined;
    this.sharedSquares.set(j, shared);
    const range = unaryRange(UNARY.pow, this.ranges.ofSum(shared.args[0]), 2);
    const square = this.liftOnce(shared, range, false);
    if (d === 0) return scale(square, a ** 2);
    const sum = new SumBuilder().add(square).add(this.imageOf(j, false), 2 * d);
    sum.constant -= d * (root + centre) +
      EVALUATION_ERROR * Math.abs(d) * (Math.abs(root) + Math.abs(centre));
    return scale(sum.build(), a ** 2);
  }

  /**
   * Adds the columns, rows and atoms of a node whose value lies in `range`, and returns its image.
   */
  private lift(node: GraphNode, range: Interval, lowersObjective: boolean): Affine {
    const { builder } = this;
    const { op, params } = node;
    if (op === "convexSum") return this.liftConvexSum(node.args[0], range);
    // Lowering one argument of a maximum need not lower the maximum.
    const argumentsHelp = lowersObjective && op !== "max" && op !== "sumLargest";
    const images = node.args.map((arg) => this.imageOfSum(arg, argumentsHelp));
    const over = images.map((image, k) => this.keepInDomain(node, k, image));
    const size = images.reduce((max, image) => Math.max(max, largestCoefficient(image)), 0) || 1;
    const piecewise = liftPiecewise(builder, node, { args: images, over, range, size });
    if (piecewise) return piecewise;

    const args = images.map((image, k) => this.shortened(node, k, image));
    const call: Call = { args, over, range, size, lowersObjective };
    const extended = liftByArguments(builder, node, call);
    if (extended) return extended;
    // A perspective t·f(u/t) is defined only where u/t is in the domain of f.
    const minRatio = op === "perspective" ? perspectiveDomainStart(params) : -Infinity;
    if (minRatio > -Infinity) builder.require(subtract(scale(args[1], minRatio), args[0]));
    const curve = isUnary(op) ? unaryCurve(op, params[0], over[0]) : jointCurve(op, params, over);
    return builder.addAtom(curve, { ...call, size: sizeOfValue(node, size) });
  }

  /** A sum that is convex only as a whole becomes one atom, whose arguments are its variables. */
  private liftConvexSum(sum: Affine, range: Interval): Affine {
    const { lower, upper } = this.problem;
    const { curve, variables } = convexSumCurve(this.problem, sum);
    const args = variables.map((j) => this.imageOf(j, false));
    const over = variables.map((j): Interval => [lower[j], upper[j]]);
    return this.builder.addAtom(curve, { args, over, range, size: 1 });
  }

  /**
   * Returns the range of a node's argument k within the function's domain. The problem's rows keep
   * a linear argument there already, but the image of a nonlinear one gets a row.
   */
  private keepInDomain(node: GraphNode, k: number, image: Affine): Interval {
    const [low, high] = this.ranges.ofSum(node.args[k]);
    const floor = domainStartOf(node, k);
    if (low < floor && !isLinear(node.args[k])) {
      this.builder.require(shift(scale(image, -1), floor));
    }
    return [Math.max(low, floor), Math.max(high, floor)];
  }

  /**
   * The image of a node's argument k, or if that is long, a new column that a row equates to it.
   */
  private shortened(node: GraphNode, k: number, image: Affine): Affine {
    const arg = node.args[k];
    // The LP forces the numerator of u²/s to 0 by its bounds, so u must be a single column.
    const long = k === 0 && hasDiscreteApex(node, this.problem) ? 2 : this.longArgument;
    // An argument whose values lie on a lattice stays as it is, since it gets secant cuts.
    if (image.ids.length < long || !isLinear(arg) || latticeOf(arg, this.problem.domains)) {
      return image;
    }
    const column = this.builder.addColumn(this.ranges.ofSum(arg), largestCoefficient(image));
    this.builder.rows.push(linearRow(subtract(image, column), 0, 0));
    return column;
  }
}

/** A typical magnitude of a node's value, from that of its arguments. */
function sizeOfValue({ op, params }: GraphNode, argumentSize: number): number {
  if (op === "norm") return argumentSize;
  return op === "pow" && params[0] > 0 ? argumentSize ** params[0] : 1;
}
