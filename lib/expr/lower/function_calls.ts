/**
 * Lowers function calls: finds the function in the tables of values/calls.ts, checks the arguments,
 * and evaluates them. Most are evaluated eagerly, as numbers. The special forms are here too:
 * connectives that short-circuit, reductions over a comprehension, and functions of text and lists.
 * A function that the graph lacks is computed by mathjs, if its arguments are data.
 */
import type { Call } from "../values/call.ts";
import {
  AmbiguityError,
  counted,
  ModelError,
  show,
  suggest,
  unlessRefused,
} from "../../base/error.ts";
import { LIMITS } from "../../base/limits.ts";
import { handleOf } from "../functions/javascript.ts";
import { type Affine, constant, isConstant } from "../graph/affine.ts";
import { isSketching } from "../graph/sketch.ts";
import { FALSE, TRUE } from "../graph/truth.ts";
import { readArguments } from "../javascript/arguments.ts";
import { UserCall, type UserFunction } from "../javascript/user_function.ts";
import { foreignFunctionHint, refuseNamedArguments } from "../syntax/foreign_names.ts";
import {
  type CallSyntax,
  CONNECTIVES,
  type ForSyntax,
  isNeighbourCall,
  isQuoted,
  type Syntax,
} from "../syntax/syntax.ts";
import { asTensor } from "../values/arrays.ts";
import {
  CALLS,
  ENTRY_CALLS,
  HIDEABLE_CALLS,
  NORMALISATIONS,
  normCall,
  varianceCall,
} from "../values/calls.ts";
import { type Entry, isValue } from "../values/entries.ts";
import {
  applyToArrays,
  costOfArrayFunction,
  MATHJS_ARRAY_FUNCTIONS,
  MATHJS_CALLS,
} from "../mathjs/data_calls.ts";
import {
  hasVariables,
  isTensor,
  isVector,
  itemsOf,
  type Value,
  zipItems,
} from "../values/tensor.ts";
import { Measure } from "../budget/budget.ts";
import type { Comprehensions } from "./comprehensions.ts";
import { evaluateDesignCall } from "./design_calls.ts";
import type { DotProducts } from "./dot_products.ts";
import { type Evaluator, quoting } from "./evaluator.ts";
import { evaluateNeighbour } from "./neighbours.ts";

/** The functions, other than reductions, that make no sense of a scalar. */
const TAKES_VECTOR = /^(norm|sumLargest|cumsum|allDifferent|sos[12])$/;

/** The functions that the operators `^` and `.^` stand for. */
const POWER = /^(pow|dotPow)$/;

/** The part of the lowering that evaluates calls. It has no state. */
export class FunctionCalls {
  constructor(
    private readonly evaluator: Evaluator,
    private readonly comprehensions: Comprehensions,
    private readonly dotProducts: DotProducts,
  ) {}

  /** The value of a call. A few functions, such as `unique` and `size`, take text and lists too. */
  evaluate(syntax: CallSyntax): Entry {
    const { evaluator } = this;
    const { name, items } = syntax;
    const own = evaluator.scope.functions.get(name);
    if (own) return this.evaluateUserCall(own, syntax);
    if (!this.isHidden(name)) {
      if (isNeighbourCall(syntax)) return evaluateNeighbour(evaluator, syntax);
      if (isLeftToMathjs(syntax)) return this.evaluateByMathjs(syntax);
    }
    const entryCall = ENTRY_CALLS.get(name);
    if (!entryCall || !items.length || items.length > entryCall.maxArity) {
      return this.evaluateNumeric(syntax);
    }
    const args = items.map((item) =>
      item.kind === "for" ? evaluator.evaluateArray([item]) : evaluator.evaluateDeclared(item)
    );
    // `size` and `byPosition` take variables as their first argument, and only `unique` reads it.
    const given = args.map((arg, k) => k > 0 || name === "unique" ? evaluator.settled(arg) : arg);
    return quoting(syntax, () => entryCall.apply(given));
  }

  /** A call of a user's JavaScript function. Of data alone it is just called. */
  private evaluateUserCall(fn: UserFunction, syntax: CallSyntax): Value {
    const { evaluator } = this;
    const { handles } = evaluator.scope;
    refuseNamedArguments(fn.name, syntax.items, (key) => evaluator.scope.has(key));
    const given = syntax.items.map((item) =>
      item.kind === "for" ? evaluator.evaluateArray([item]) : evaluator.evaluate(item)
    );
    // A sketch has no values to pass, and needs only to know that the result is a scalar.
    if (isSketching()) return constant(1);
    const { args, varying } = quoting(syntax, () => readArguments(given));
    const call = new UserCall(fn, args);
    const apply: Call["apply"] = ({ graph }, values) => {
      if (!values.length) return constant(call.resultAt(new Float64Array()));
      const { signature } = call;
      if (!handles.has(signature)) handles.set(signature, handleOf(call));
      return graph.apply("javascript", values.flatMap(itemsOf), handles.get(signature));
    };
    return evaluator.apply({ arity: [0, Infinity], pairs: "nothing", apply }, varying, syntax);
  }

  /** Whether a declared name takes the place of any function of that name. */
  private isHidden(name: string): boolean {
    return this.evaluator.scope.has(name) && (!CALLS.has(name) || HIDEABLE_CALLS.has(name));
  }

  /** A call for which `isLeftToMathjs` holds. */
  private evaluateByMathjs(syntax: CallSyntax): Entry {
    const { evaluator } = this;
    const { name, items } = syntax;
    refuseNamedArguments(name, items, (key) => evaluator.scope.has(key));
    if (!items.length) throw new ModelError(`${name} cannot take 0 arguments.`);
    const asData = (value: Value): Value => {
      const settled = evaluator.settled(value);
      if (!hasVariables(settled)) return settled;
      throw new ModelError(`${name} takes only data, and no variable.${foreignFunctionHint(name)}`);
    };
    const call = MATHJS_CALLS.get(name);
    if (call) {
      const { reduce } = call;
      const ofData: Call = {
        ...call,
        apply: (algebra, args) => call.apply(algebra, args.map(asData)),
        reduce: reduce && ((algebra, terms) => reduce(algebra, terms.map(asData) as Affine[])),
      };
      return items[0].kind === "for"
        ? this.evaluateOverComprehension(ofData, items[0], syntax)
        : this.evaluateEagerly(ofData, items, syntax);
    }
    if (name === "count" && evaluator.scope.isMask(items[0])) {
      throw new AmbiguityError(
        "count gives the number of all elements. For the true ones, write sum.",
      );
    }
    const last = items.at(-1)!;
    const options = items.length > 1 && isQuoted(last) && !evaluator.scope.has(last.name)
      ? [last.name]
      : [];
    const values = items.slice(0, items.length - options.length).map((item) =>
      evaluator.evaluateNumeric(item.kind === "for" ? { kind: "array", items: [item] } : item)
    );
    if (name === "norm" && /^(fro|inf)$/.test(options[0]) && hasVariables(values[0])) {
      return evaluator.apply(normCall(options[0]), values.slice(0, 1), syntax);
    }
    return this.applyByMathjs(syntax, quoting(syntax, () => values.map(asData)), options);
  }

  /** Applies one of mathjs's functions of whole arrays to data, and charges for it. */
  private applyByMathjs(syntax: CallSyntax, args: Value[], options: string[]): Entry {
    const { budget } = this.evaluator;
    const { name } = syntax;
    return quoting(syntax, () => {
      for (const arg of args) budget.metered(arg);
      budget.spend(Measure.Coefficients, costOfArrayFunction(name, args));
      const result = applyToArrays(name, args, options);
      if (!isValue(result) || isTensor(result) || Number.isFinite(result.constant)) return result;
      throw new ModelError(`the value is ${result.constant}, not a finite real number.`);
    });
  }

  private evaluateNumeric(syntax: CallSyntax): Value {
    const { name, items } = syntax;
    const call = this.resolve(syntax);
    const fuse = (): Value | undefined => evaluateDesignCall(this.evaluator, syntax);
    // At a point, a matrix that is no criterion of design can be taken as data.
    const fused = this.evaluator.point ? unlessRefused(fuse) : fuse();
    if (fused) return fused;
    if (items.length > 1 && CONNECTIVES.test(name)) return this.evaluateConnective(call, syntax);
    const correction = this.correctionIn(syntax);
    if (correction !== undefined) {
      return this.evaluateEagerly(
        varianceCall(name === "std", correction),
        items.toSpliced(1, 1),
        syntax,
      );
    }
    return items[0].kind === "for"
      ? this.evaluateOverComprehension(call, items[0], syntax)
      : this.evaluateEagerly(call, items, syntax);
  }

  /** The function that a call names. Throws if there is none, or if the arguments do not fit it. */
  private resolve({ name, items }: CallSyntax): Call {
    const { scope } = this.evaluator;
    const call = this.isHidden(name) ? undefined : CALLS.get(name);
    const count = items.length;
    if (!call) {
      if (ENTRY_CALLS.has(name)) throw new ModelError(`${name} cannot take ${count} arguments.`);
      const hint = scope.has(name)
        ? ` Write ${name}[…] to index it, or ${name} * (…) to multiply.`
        : foreignFunctionHint(name) ||
          suggest(name, [
            ...scope.functions.keys(),
            ...CALLS.keys(),
            ...ENTRY_CALLS.keys(),
            "previous",
            "next",
            ...MATHJS_CALLS.keys(),
            ...MATHJS_ARRAY_FUNCTIONS,
          ]);
      throw new ModelError(`unknown function ${show(name)}.${hint}`);
    }
    if (!CONNECTIVES.test(name)) refuseNamedArguments(name, items, (key) => scope.has(key));
    if (count < call.arity[0] || count > call.arity[1]) {
      throw new ModelError(`${name} cannot take ${counted(count, "argument")}.`);
    }
    return call;
  }

  /** The ordinary case: evaluates `items` as numbers, and applies the function. */
  private evaluateEagerly(call: Call, items: Syntax[], syntax: CallSyntax): Value {
    const { name } = syntax;
    const args = items.map((item) => this.evaluator.evaluateNumeric(item));
    if (name === "norm" && args.length === 2 && isMatrix(args[0])) {
      const settled = args.map((arg) => this.evaluator.settled(arg));
      if (!settled.some(hasVariables)) return this.applyByMathjs(syntax, settled, []) as Value;
      return this.evaluator.apply(normCall(), args, syntax);
    }
    // The graph holds decimals as a whole number times 0.01, which is not quite the decimal.
    if (name === "round" && args.length === 2) args[0] = this.evaluator.settled(args[0]);
    // The graph holds u^v as exp(v·log(u)), which is inexact, and undefined for a negative u.
    if (POWER.test(name) && hasVariables(args[0])) args[1] = this.evaluator.settled(args[1]);
    if (call.reduce) quoting(syntax, () => refuseListOfDimensions(name, items, args, call));
    const needsVector = call.reduce && args.length === 1 ||
      TAKES_VECTOR.test(name) && !(call.pairs && args.length > 1);
    if (needsVector) this.dotProducts.refuseReducing(name, args[0]);
    // In max(X, 1) and concat(a, b, 1), the last number names a dimension. Only a literal may, so
    // that no datum's value changes the meaning: any other scalar is passed as a plain operand.
    const last = args.at(-1)!;
    if (items.at(-1)!.kind !== "number" && !isTensor(last) && isTensor(args[0])) {
      if (call.takesNumber) args.reverse();
      else if (name === "concat" && isVector(args[0])) args[args.length - 1] = asTensor(last);
    }
    return this.evaluator.apply(call, args, syntax);
  }

  /** `and`, `or` and `=>` short-circuit on scalars of data, so later operands may be undefined. */
  private evaluateConnective(call: Call, syntax: CallSyntax): Value {
    const { name, items } = syntax;
    const operands: Value[] = [];
    for (const item of items) {
      const operand = this.evaluator.evaluateNumeric(item);
      operands.push(operand);
      if (item === items.at(-1) || operands.some(isTensor)) continue;
      // A true operand decides `or`, and a false one decides `and` and `=>`.
      const scalar = this.evaluator.settled(operand as Affine);
      if (
        isConstant(scalar) && !Number.isNaN(scalar.constant) &&
        Boolean(scalar.constant) === (name === "or")
      ) {
        return name === "and" ? FALSE : TRUE;
      }
    }
    return this.evaluator.apply(call, operands, syntax);
  }

  /** For `std` or `variance` with a normalisation such as "uncorrected": its correction to n. */
  private correctionIn({ name, items }: CallSyntax): number | undefined {
    const second = items[1];
    if (name !== "std" && name !== "variance" || second?.kind !== "name") return undefined;
    return this.evaluator.scope.has(second.name) ? undefined : NORMALISATIONS.get(second.name);
  }

  /**
   * `f(term for …)`. A reduction combines the terms element by element, so a sum of vectors is a
   * vector. Any other function gets the terms as one array.
   */
  private evaluateOverComprehension(call: Call, first: ForSyntax, syntax: CallSyntax): Value {
    const { evaluator } = this;
    const { reduce } = call;
    if (!reduce || syntax.items.length > 1) {
      const array = evaluator.toNumeric(evaluator.evaluateArray([first]), first);
      const others = syntax.items.slice(1).map((item) => evaluator.evaluateNumeric(item));
      return evaluator.apply(call, [array, ...others], syntax);
    }
    const makeTerm = (): Value =>
      evaluator.budget.metered(evaluator.evaluateNumeric(first.items[0]));
    const apply: Call["apply"] = (algebra, terms) =>
      zipItems(terms, "combine", (elements) => reduce(algebra, elements));
    return evaluator.apply({ ...call, apply }, this.comprehensions.map(first, makeTerm), syntax);
  }
}

/** Whether a value has several rows and several columns. */
function isMatrix(value: Value): boolean {
  return isTensor(value) && value.shape.length === 2 && !value.shape.includes(1);
}

/**
 * Whether a call is of a function of mathjs that the graph lacks, or of a form of one that it lacks:
 * `floor(x, digits)`, or `norm(X, "fro")`.
 */
function isLeftToMathjs({ name, items }: CallSyntax): boolean {
  if (!MATHJS_CALLS.has(name) && !MATHJS_ARRAY_FUNCTIONS.has(name)) return false;
  const own = CALLS.get(name);
  if (!own) return true;
  if (name !== "norm") return items.length > own.arity[1];
  return items.length === 2 && isQuoted(items[1]) && /^(fro|-?inf)$/.test(items[1].name);
}

/**
 * Refuses a reduction such as `sum(X, [1, 2])`. NumPy and MATLAB read the later arguments as a list
 * of dimensions, whereas here they would be combined with X element by element.
 */
function refuseListOfDimensions(name: string, items: Syntax[], args: Value[], call: Call): void {
  const [array, ...others] = args;
  if (!isTensor(array) || !others.length || others.some(hasVariables)) return;
  const isList = others.length === 1
    ? isVector(others[0]) && others[0].items.length <= LIMITS.dimensions
    : !others.some(isTensor);
  if (!isList) return;
  const rank = array.shape.length;
  const numbers = others.flatMap(itemsOf).map((item) => item.constant);
  const isLiteral = items.slice(1).every(({ kind }) => /^(array|range|number|sum)$/.test(kind));
  // Small numbers are common operands of max and min, so those are refused only in the plainest
  // case.
  if (call.takesNumber && !(isLiteral && rank > 1)) return;
  const maxDimension = call.takesNumber || !isLiteral ? rank : LIMITS.dimensions;
  const looksLikeDimensions = numbers.length > 0 && numbers.length <= rank &&
    new Set(numbers).size === numbers.length &&
    numbers.every((number) => Number.isInteger(number) && Math.abs(number) <= maxDimension);
  if (!looksLikeDimensions) return;
  throw new AmbiguityError(
    `${name} takes no list of dimensions. Write ${name}(X) for all the elements, ` +
      `or ${name}(X, d) along one dimension, as in ${name}(${name}(X, 3), 2). ` +
      "To combine the arguments element by element, write the array last.",
  );
}
