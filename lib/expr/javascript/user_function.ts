/**
 * A JavaScript function that a user has declared. This is the only file that runs one. It remembers
 * what each call returned, checks that, and keeps the user's exceptions apart from the library's.
 */
import { LONG_TERM } from "../../base/budgets.ts";
import { counted, FunctionFailure, ModelError, shorten, show } from "../../base/error.ts";
import { decimalNear } from "../../base/rounding.ts";
import type { Interval, Sign } from "../functions/intervals.ts";
import type { Callee } from "../functions/javascript.ts";

/** An argument whose numbers vary. */
interface Varying {
  readonly shape: readonly number[];
  /** Set if arithmetic gives it, so that it may have been rounded, as 3 * 0.1 is. */
  readonly isComputed: boolean;
}

/** One argument of a call. */
export type Argument = Varying | { readonly datum: unknown };

type Code = (...args: unknown[]) => unknown;

/** What one call gave. The gradient has the entries of all the arguments, as far as it goes. */
interface Outcome {
  readonly value: number;
  gradient?: unknown[];
}

/** The calls that a function remembers take between this many bytes and twice as many, at most. */
const MEMORY_BYTES = 2 ** 26;
/** What a remembered call takes beside its key. */
const BYTES_PER_CALL = 100;
/** The terms of a computed argument are taken to be up to this many times its size. */
const CANCELLATION = 10;

export class UserFunction {
  /** By the text of the arguments. When `recent` is full, it takes the place of `older`. */
  private recent = new Map<string, Outcome>();
  private older = new Map<string, Outcome>();
  private recentBytes = 0;
  /** Short names for the texts of long data, which would otherwise be in every key. */
  private readonly longData = new Map<string, string>();
  /** Whether the latest call has applied `+` or `==` to an array. */
  private hasCoercedArray = false;

  /** A function with a curvature has a `gradient`. */
  constructor(
    readonly name: string,
    readonly code: Code,
    readonly curvature: Sign,
    readonly gradient?: Code,
  ) {}

  /** A text that tells a datum from all others. That of a number or a vector is as for variables. */
  keyOf(datum: unknown): string {
    const text = JSON.stringify(
      datum,
      (_, item) => Math.abs(item) === Infinity ? `∞${item}` : item,
    );
    if (text.length <= LONG_TERM) return text;
    if (!this.longData.has(text)) this.longData.set(text, `#${this.longData.size}`);
    return this.longData.get(text)!;
  }

  /** The outcome of the call with this key. `argsOf` makes its arguments, if it has to be made. */
  outcomeOf(key: string, argsOf: () => unknown[]): Outcome {
    const known = this.recent.get(key);
    if (known) return known;
    const outcome = this.older.get(key) ?? { value: this.valueAt(argsOf) };
    if (this.recentBytes > MEMORY_BYTES) {
      this.older = this.recent;
      this.recent = new Map();
      this.recentBytes = 0;
    }
    this.recent.set(key, outcome);
    // A gradient takes about as much as the key.
    this.recentBytes += BYTES_PER_CALL + key.length * (this.gradient ? 2 : 1);
    return outcome;
  }

  /** The numbers of the gradient, in one list. */
  gradientAt(argsOf: () => unknown[]): unknown[] {
    const flat = (item: unknown): unknown[] => {
      const isList = Array.isArray(item) || ArrayBuffer.isView(item);
      return isList ? Array.from(item as unknown[]).flatMap(flat) : [item];
    };
    // The value of a mathjs matrix is its array.
    return flat(this.run(this.gradient!, argsOf, "the gradient of ")?.valueOf());
  }

  /** The call as messages show it. */
  describe(args: unknown[]): string {
    return `${this.name}(${shorten(args.map(show).join(", "))})`;
  }

  private valueAt(argsOf: () => unknown[]): number {
    this.hasCoercedArray = false;
    const value = this.run(this.code, argsOf, "");
    if (typeof value === "number" && !Number.isNaN(value)) return value;
    const fault = this.faultOf(value, argsOf().length);
    if (fault) throw failure(`${this.describe(argsOf())} ${fault}`);
    return NaN;
  }

  /** What is wrong with a result that is no number. NaN is meant, unless a slip explains it. */
  private faultOf(result: unknown, argumentCount: number): string | undefined {
    if (this.hasCoercedArray) return this.arrayAsNumber;
    if (typeof result !== "number") {
      const hint = typeof result === "boolean" ? " Return 1 or 0." : "";
      return `returned ${show(result)}, not a number.${hint}`;
    }
    if (argumentCount >= this.code.length) return undefined;
    return `returned NaN, and the function takes ${counted(this.code.length, "argument")}.`;
  }

  private get arrayAsNumber(): string {
    return "was given an array, and used it as a number. An array is passed whole. " +
      `For a call on each element, write [${this.name}(x[i]) for i in 1:n].`;
  }

  private run(code: Code, argsOf: () => unknown[], subject: string): unknown {
    let result: unknown;
    try {
      result = code(...argsOf().map((arg) => this.neverAsNumber(arg)));
    } catch (cause) {
      throw new FunctionFailure(`${subject}${this.describe(argsOf())} threw.`, { cause });
    }
    if (typeof (result as Promise<unknown> | undefined)?.then !== "function") return result;
    // A rejection that nobody handles would end the program.
    (result as Promise<unknown>).then(undefined, () => {});
    throw failure(
      `${subject}${this.describe(argsOf())} returned a promise. A function cannot be async.`,
    );
  }

  /**
   * JavaScript takes an array times 2 for NaN, and an array above 2 for false, so both are refused.
   * A sum is only noted, since it may be meant as text.
   */
  private neverAsNumber(arg: unknown): unknown {
    if (!Array.isArray(arg) || arg.length === 1) return arg;
    const value = (hint: string): string => {
      if (hint === "number") throw failure(`${this.name} ${this.arrayAsNumber}`).cause;
      this.hasCoercedArray ||= hint === "default";
      return arg.join();
    };
    return Object.defineProperty(arg, Symbol.toPrimitive, { value });
  }
}

function failure(message: string): FunctionFailure {
  const cause = new ModelError(`In a JavaScript function: ${message}`);
  return new FunctionFailure(cause.message, { cause });
}

/** A function with its data filled in, as an expression calls it. */
export class UserCall implements Callee {
  readonly name: string;
  readonly curvature: Sign;
  readonly isPartial = true;
  /** By argument: the key of a datum. */
  private readonly keys: (string | undefined)[];

  constructor(private readonly fn: UserFunction, private readonly args: readonly Argument[]) {
    this.name = fn.name;
    this.curvature = fn.curvature;
    this.keys = args.map((arg) => "datum" in arg ? fn.keyOf(arg.datum) : undefined);
  }

  /** A text that is the same for calls that differ only in what varies. */
  get signature(): string {
    return JSON.stringify([this.name, this.args.map((arg, k) => this.keys[k] ?? arg)]);
  }

  /** The number that the function returns, which may be infinite. */
  resultAt(u: Float64Array): number {
    return this.outcomeAt(u).value;
  }

  value(u: Float64Array, count: number): number {
    for (let k = 0; k < count; k++) if (!Number.isFinite(u[k])) return NaN;
    const value = this.resultAt(u);
    return Number.isFinite(value) ? value : NaN;
  }

  gradient(u: Float64Array, count: number, g: Float64Array): void {
    if (!this.curvature) return void g.fill(0, 0, count);
    if (Number.isNaN(this.value(u, count))) return void g.fill(NaN, 0, count);
    const outcome = this.outcomeAt(u);
    const entries = outcome.gradient ?? this.fn.gradientAt(() => this.argumentsAt(u));
    g.set(this.slopesIn(entries, u));
    outcome.gradient = entries;
  }

  range(): Interval {
    return [-Infinity, Infinity];
  }

  describeAt(u: Float64Array): string {
    return this.fn.describe(this.argumentsAt(u));
  }

  private outcomeAt(u: Float64Array): Outcome {
    const texts = this.argumentsAt(u, false).map((arg, k) => this.keys[k] ?? JSON.stringify(arg));
    return this.fn.outcomeOf(texts.join(), () => this.argumentsAt(u));
  }

  /** The arguments as new values, which the function may change. */
  private argumentsAt(u: Float64Array, withData = true): unknown[] {
    let next = 0;
    const nested = (arg: Varying, depth: number): unknown => {
      if (depth < arg.shape.length) {
        return Array.from({ length: arg.shape[depth] }, () => nested(arg, depth + 1));
      }
      // Adding 0 turns -0 into 0.
      const number = u[next++] + 0;
      // A function with no curvature may jump, so rounding must not decide which side it sees.
      const mayBeRounded = arg.isComputed && !this.curvature && !Number.isInteger(number);
      return mayBeRounded && decimalNear(number, CANCELLATION * Math.abs(number)) || number;
    };
    return this.args.map((arg) => "shape" in arg ? nested(arg, 0) : withData && copy(arg.datum));
  }

  /**
   * The slopes in the numbers that vary. A gradient lists all the arguments in order, but may end
   * after the last that varies, or after any later one.
   */
  private slopesIn(entries: unknown[], u: Float64Array): number[] {
    let length = 0;
    let lengths: number[] = [];
    const slopes = this.args.flatMap((arg) => {
      const start = length;
      length += "shape" in arg
        ? arg.shape.reduce((a, b) => a * b, 1)
        : [arg.datum].flat(Infinity).length;
      lengths = "shape" in arg ? [length] : [...lengths, length];
      return "shape" in arg ? entries.slice(start, length) : [];
    });
    const wrong = slopes.findIndex((slope) => typeof slope !== "number");
    if (wrong < 0 && lengths.includes(entries.length)) return slopes as number[];
    const fault = wrong < 0
      ? `has ${counted(entries.length, "number")}, but needs ${
        lengths[0]
      }: one for each number of its arguments`
      : `has ${show(slopes[wrong])}, which is not a number`;
    throw failure(`the gradient of ${this.describeAt(u)} ${fault}.`);
  }
}

function copy(datum: unknown): unknown {
  if (Array.isArray(datum)) return datum.map(copy);
  if (typeof datum !== "object") return datum;
  return Object.fromEntries(Object.entries(datum!).map(([key, item]) => [key, copy(item)]));
}
