/**
 * The options of `Model.solve`: their public type, their checks, and the `Plan` that the solver
 * gets from them.
 */
import { ModelError, show, suggest } from "../../base/error.ts";
import type { Expression, ModelJSON } from "../../formats/model_json.ts";
import { isRecord } from "../../formats/validate.ts";
import type { Checkpoint, Method, Step, Values } from "../../problem/record/result.ts";
import { checkThreadPermission } from "../../search/parallel/threads.ts";
import { readCheckpoint, type SavedSearch } from "../../solver/checkpoint/checkpoint.ts";
import type { Plan } from "../../solver/methods.ts";
import type { PartialValues } from "../declarations/types.ts";

/** How to solve. An unknown option is an error. */
export interface SolveOptions<V = Values> {
  /** `"auto"`, the default, is the fastest method: `"lex"`, or on `resume` the checkpoint's. */
  readonly method?: Method | "auto";
  /** For `"paper"`: how many earlier cuts each step keeps. 0 by default; `Infinity` keeps all. */
  readonly p?: number;
  /** Seconds after which to stop with status `"limit"`. */
  readonly timeLimit?: number;
  /**
   * The relative gap that counts as optimal: by default 1e-9, or 1e-6 with continuous variables.
   */
  readonly gap?: number;
  /** Aborting this signal stops the solve with status `"limit"`. */
  readonly signal?: AbortSignal;
  /** A warm start, with all or some of the values. One that cannot be used gives a warning. */
  readonly start?: PartialValues<V>;
  /** Called with each new incumbent, that is, each point better than all before it. */
  readonly onStep?: (step: Step<V>) => void;
  /** `false` silences the live line that a solve shows after its first second. */
  readonly progress?: boolean;
  /** How many of the best distinct discrete points to prove. */
  readonly solutions?: number;
  /** The checkpoint of a stopped search of this model. */
  readonly resume?: Checkpoint;
  /** How many threads `"lex"` uses, the calling one among them. */
  readonly threads?: number;
  /**
   * Takes a function with no proof of convexity to be convex. Otherwise such a model is searched
   * globally, or refused by `"paper"` and `"outer"`.
   */
  readonly assumeConvex?: boolean;
  /**
   * Solves the continuous relaxation: each variable may take any value from its smallest to its
   * largest.
   */
  readonly relax?: boolean;
  /**
   * Lazy constraints. It is called with each candidate point before that is accepted. It returns
   * constraints that the point violates, which join the search, or nothing.
   */
  readonly lazy?: (values: V) => Expression | readonly Expression[] | null | undefined | void;
}

const isAmount = (value: unknown): value is number => typeof value === "number" && value >= 0;
const isCount = (max: number) => (value: unknown) =>
  Number.isInteger(value) && isAmount(value) && value >= 1 && value <= max;
const isFlag = (value: unknown) => typeof value === "boolean";

/** By option: what it must be, in the words of the error message, and the test for that. */
const RULES: Record<keyof SolveOptions, [wanted: string, accepts: (value: unknown) => boolean]> = {
  method: [
    '"auto", "lex", "paper" or "outer"',
    (value) => ["auto", "lex", "paper", "outer"].includes(value as string),
  ],
  p: [
    "an integer from 0 up, or Infinity",
    (value) => isAmount(value) && Math.floor(value) === value,
  ],
  timeLimit: ["a number of seconds from 0 up", isAmount],
  gap: ["a finite number from 0 up", (value) => isAmount(value) && value < Infinity],
  signal: ["an AbortSignal", (value) => value instanceof AbortSignal],
  start: ["an object of values by name", isRecord],
  onStep: ["a function", (value) => typeof value === "function"],
  progress: ["true or false", isFlag],
  solutions: ["an integer from 1 to 100,000", isCount(100_000)],
  resume: ["a checkpoint", () => true],
  threads: ["an integer from 1 to 256", isCount(256)],
  assumeConvex: ["true or false", isFlag],
  relax: ["true or false", isFlag],
  lazy: ["a function", (value) => typeof value === "function"],
};

/**
 * Checks the options, and fills in their defaults. `started` is when the solve began, on the clock
 * of `performance.now()`. `isOfModel` tells whether a checkpoint's fingerprint is this model's.
 */
export function planFrom(
  options: SolveOptions,
  started: number,
  isOfModel: (fingerprint: unknown) => boolean,
  defaults: ModelJSON["defaults"] = {},
  allowsWorkers = true,
): Plan {
  if (!isRecord(options as unknown)) {
    throw new ModelError(`The options must be an object, but got ${show(options)}.`);
  }
  for (const [key, value] of Object.entries(options)) {
    if (!Object.hasOwn(RULES, key)) {
      const hint = suggest(key, Object.keys(RULES)) ||
        ` Known options: ${Object.keys(RULES).join(", ")}.`;
      throw new ModelError(`Unknown option ${show(key)}.${hint}`);
    }
    const [wanted, accepts] = RULES[key as keyof SolveOptions];
    if (value !== undefined && !accepts(value)) {
      throw new ModelError(`Option ${key} must be ${wanted}, but got ${show(value)}.`);
    }
  }
  const {
    method = "auto",
    p = 0,
    timeLimit = defaults.timeLimit ?? Infinity,
    assumeConvex = false,
  } = options;
  const threads = allowsWorkers ? options.threads ?? 1 : 1;
  const resume = options.resume === undefined ? undefined : resumeFrom(options, isOfModel);
  const count = options.solutions ?? resume?.count ?? 1;
  const running = resume?.method ?? method;
  if (threads > 1 && running !== "auto" && running !== "lex") {
    throw new ModelError(
      `Option threads needs method "lex" or "auto", but the method is "${running}".`,
    );
  }
  if (threads > 1) checkThreadPermission();
  const gap = options.gap ?? resume?.gap ?? defaults.gap;
  return {
    method,
    p,
    threads,
    assumeConvex,
    resume,
    count,
    gap,
    deadline: started + 1000 * timeLimit,
  };
}

/** Reads the checkpoint, and throws if the other options contradict the search that it saved. */
function resumeFrom(
  { resume, method = "auto", solutions, gap, lazy }: SolveOptions,
  isOfModel: (fingerprint: unknown) => boolean,
): SavedSearch {
  const saved = readCheckpoint(resume, isOfModel);
  if (method !== "auto" && method !== saved.method) {
    throw new ModelError(
      `Option resume: the checkpoint is of method "${saved.method}", not "${method}".`,
    );
  }
  if (solutions !== undefined && solutions !== saved.count) {
    throw new ModelError(
      `Option resume: the checkpoint is of a search for ${saved.count} solutions, not ${solutions}.`,
    );
  }
  if (saved.lazy && !lazy) {
    throw new ModelError(
      "Option resume: the checkpoint is of a search with the option lazy, so it needs that again.",
    );
  }
  if (saved.gap && gap !== undefined && gap < saved.gap) {
    throw new ModelError(
      `Option resume: the checkpoint pruned nodes at a gap of ${saved.gap}, so it cannot prove ${gap}.`,
    );
  }
  return saved;
}
