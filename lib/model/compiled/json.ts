/**
 * Reads and writes model JSON, a stored format that every later release must open. Reading checks
 * only the outline: expressions, data and variables go through the same checks as the builder's
 * arguments.
 */
import { AmbiguityError, ModelError, show, unlessRefused } from "../../base/error.ts";
import type { ModelJSON, VariableJSON } from "../../formats/model_json.ts";
import { readRecord } from "../../formats/validate.ts";
import type { Definition } from "./compilation.ts";
import { isComposite } from "../declarations/catalogues.ts";
import { entryToJSON } from "../declarations/data.ts";
import type { Data } from "../declarations/from_data.ts";
import { functionCalledIn } from "../declarations/functions.ts";
import { declare, isVariableType, type Variable, withFixed } from "../declarations/variables.ts";
import { type LaterObjective, readAmount, type SoftPenalty } from "../statements/goals.ts";
import { describeStatement } from "../statements/statement.ts";

/**
 * The known format versions. Each is a superset of those before it, so an old file needs no
 * conversion.
 */
const VERSIONS: unknown[] = [1, 2, 3, 4];
/** The version that is written, so that earlier releases read it, unless a model needs a later. */
const USUAL_VERSION = 3;
/** The version that added catalogues as expressions, and for each element. */
const CATALOGUES_VERSION = 4;
const MODEL_KEYS = [
  "version",
  "name",
  "variables",
  "data",
  "definitions",
  "minimize",
  "maximize",
  "ranked",
  "constraints",
  "defaults",
];
const CONSTRAINT_KEYS = ["name", "expr", "penalty", "stage"];

/** Model JSON whose structure has been checked. What is still `unknown`, the builder checks. */
interface Outline {
  readonly title?: string;
  readonly variables: unknown[];
  readonly data: unknown;
  readonly definitions: Record<string, unknown>;
  readonly minimize?: unknown;
  readonly maximize?: unknown;
  readonly ranked: ({ expr: unknown } & Omit<LaterObjective, "statement">)[];
  readonly constraints: { name?: unknown; expr: unknown; softness?: SoftPenalty }[];
  readonly defaults?: ModelJSON["defaults"];
}

/** Checks the version and the structure of parsed model JSON. */
export function readJSON(input: unknown): Outline {
  const { version = 1 } = readRecord(input, "Model JSON");
  if (!VERSIONS.includes(version)) {
    throw new ModelError(
      `Model JSON has format version ${
        show(version)
      }, and this release reads the numbers 1 to ${VERSIONS.length}.`,
    );
  }
  const source = readRecord(input, "Model JSON", MODEL_KEYS);
  const { name, variables, data = {}, definitions = {}, minimize, maximize, constraints = [] } =
    source;
  const ranked = listAt(source.ranked ?? [], "ranked").map(readRank);
  if (name !== undefined && typeof name !== "string") {
    throw new ModelError(`Model JSON: name must be text, but got ${show(name)}.`);
  }
  if (minimize !== undefined && maximize !== undefined) {
    throw new ModelError("Model JSON has both minimize and maximize.");
  }
  return {
    title: name,
    variables: listAt(variables, "variables"),
    data,
    definitions: readRecord(definitions, "Model JSON, definitions"),
    minimize,
    maximize,
    constraints: listAt(constraints, "constraints")
      .map((entry, k) => readConstraint(entry, k, ranked.length)),
    ranked,
    defaults: source.defaults === undefined ? undefined : Object.fromEntries(
      Object.entries(readRecord(source.defaults, "Model JSON, defaults", ["gap", "timeLimit"]))
        .map(([key, value]) => [key, readAmount(value, `Model JSON, defaults: ${key}`)]),
    ),
  };
}

/** Reads entry `k` of `constraints`. The objectives are numbered from 0 to `lastStage`. */
function readConstraint(
  entry: unknown,
  k: number,
  lastStage: number,
): Outline["constraints"][number] {
  if (typeof entry === "string") return { expr: entry };
  const place = `Model JSON, constraint ${k + 1}`;
  const { name, expr, penalty, stage = 0 } = readRecord(entry, place, CONSTRAINT_KEYS);
  const isStage = typeof stage === "number" && Number.isInteger(stage) && stage >= 0 &&
    stage <= lastStage;
  if (!isStage || (stage > 0 && penalty === undefined)) {
    throw new ModelError(
      `${place}: stage must come with a penalty, and be the number of an objective from 0, but got ${
        show(stage)
      }.`,
    );
  }
  if (penalty === undefined) return { name, expr };
  return { name, expr, softness: { penalty: readAmount(penalty, `${place}: penalty`), stage } };
}
/** Reads entry `k` of `ranked`, the later objectives of a lexicographic model. */
function readRank(entry: unknown, k: number): Outline["ranked"][number] {
  const place = `Model JSON, ranked ${k + 1}`;
  const { minimize, maximize, within = 0, withinAbsolute = 0 } = readRecord(entry, place, [
    "minimize",
    "maximize",
    "within",
    "withinAbsolute",
  ]);
  if ((minimize === undefined) === (maximize === undefined)) {
    throw new ModelError(`${place}: it needs one of minimize and maximize.`);
  }
  return {
    expr: minimize ?? maximize,
    maximize: maximize !== undefined,
    within: readAmount(within, `${place}: within`),
    withinAbsolute: readAmount(withinAbsolute, `${place}: withinAbsolute`),
  };
}

function listAt(value: unknown, key: string): unknown[] {
  if (Array.isArray(value)) return Array.from(value);
  throw new ModelError(`Model JSON: ${key} must be a list, but got ${show(value)}.`);
}

/**
 * Reads entry `k` of `variables`. If only an `AmbiguityError` refuses it, which an earlier release
 * did not raise, the variable is returned with that error as its `deferredError`.
 */
export function readVariable(entry: unknown, k: number, data: Data): Variable {
  const { name, type, values, fixed, ...options } = readRecord(
    entry,
    `Model JSON, variable ${k + 1}`,
  );
  if (!isVariableType(type)) {
    throw new ModelError(
      `Variable ${
        show(name)
      }: type must be "integer", "binary", "continuous" or "discrete", but got ${show(type)}.`,
    );
  }
  const read = (chosen: object): Variable => {
    // Only a discrete variable has `values`. For another, `declare` refuses them as an option.
    const given = type === "discrete" || values === undefined ? chosen : { values };
    const variable = declare(type, name, given, data, values);
    return fixed === undefined ? variable : withFixed(variable, fixed);
  };
  try {
    return read(options);
  } catch (deferredError) {
    if (!(deferredError instanceof AmbiguityError)) throw deferredError;
    // Keep as much of the shape as can be read, so that statements that use the variable lower.
    const { min: _min, max: _max, ...unbounded } = options;
    const known = unlessRefused(() => read(unbounded)) ?? declare(type, name, {}, data, values);
    return { ...known, json: structuredClone(entry) as VariableJSON, deferredError };
  }
}

/** The model as JSON. Empty and default parts are left out. */
export function writeJSON(
  definition: Definition,
): ModelJSON {
  const { title, variables, data, definitions, objective, maximize, constraints } = definition;
  const { ranked, soft, defaults } = definition;
  refuseFunctions(definition);
  return {
    version: variables.some(({ json }) => isComposite(json.values))
      ? CATALOGUES_VERSION
      : USUAL_VERSION,
    ...title !== undefined && { name: title },
    variables: structuredClone(variables.map(({ json }) => json)),
    ...data.size > 0 &&
      {
        data: Object.fromEntries(
          Array.from(data, ([name, value]) => [name, entryToJSON(value)]),
        ),
      },
    ...definitions.size > 0 &&
      {
        definitions: Object.fromEntries(
          Array.from(definitions, ([name, { text }]) => [name, text]),
        ),
      },
    ...objective && { [maximize ? "maximize" : "minimize"]: objective.text },
    ...ranked?.length && {
      ranked: ranked.map(({ statement, maximize, within, withinAbsolute }) => ({
        [maximize ? "maximize" : "minimize"]: statement.text,
        ...within && { within },
        ...withinAbsolute && { withinAbsolute },
      })),
    },
    constraints: constraints.map((statement) => {
      const { name, text } = statement;
      const softness = soft?.get(statement);
      if (name === undefined && !softness) return text;
      return {
        ...name !== undefined && { name },
        expr: text,
        ...softness && { penalty: softness.penalty },
        ...softness?.stage && { stage: softness.stage },
      };
    }),
    ...defaults && { defaults: { ...defaults } },
  };
}

/** Throws if a statement calls a JavaScript function. One that is only declared is left out. */
function refuseFunctions(
  { functions, definitions, objective, ranked = [], constraints }: Definition,
): void {
  if (!functions.size) return;
  const later = ranked.map(({ statement }) => statement);
  for (const statement of [objective, ...later, ...constraints, ...definitions.values()]) {
    const name = statement && functionCalledIn(statement.syntax, functions);
    if (!name) continue;
    throw new ModelError(
      `In toJSON(): ${describeStatement(statement)} calls the JavaScript function ${name}, and ` +
        "model JSON holds no code. Write the function as an expression, or its values as data.",
    );
  }
}
