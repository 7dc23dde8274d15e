import { ModelError, show } from "../base/error.ts";
import type { ModelJSON } from "../formats/model_json.ts";
import { readRecord } from "../formats/validate.ts";
import type { Definition } from "./compilation.ts";
import { datumToJSON } from "./data.ts";
import { declare, isVariableType, type Variable, withFixed } from "./variables.ts";

const VERSIONS: unknown[] = [1, 2];
const MODEL_KEYS = [
  "version",
  "name",
  "variables",
  "data",
  "definitions",
  "minimize",
  "maximize",
  "constraints",
];

/** Model JSON with its outline checked. The builder checks the rest. */
interface Outline {
  readonly title?: string;
  readonly variables: Variable[];
  readonly data: unknown;
  readonly definitions: Record<string, unknown>;
  readonly minimize?: unknown;
  readonly maximize?: unknown;
  readonly constraints: { name?: unknown; expr: unknown }[];
}

export function readJSON(input: unknown): Outline {
  const { version = 1 } = readRecord(input, "Model JSON");
  if (!VERSIONS.includes(version)) {
    throw new ModelError(
      `Model JSON has format version ${show(version)}, and this release reads the numbers ${
        VERSIONS.join(" and ")
      }.`,
    );
  }
  const { name, variables, data = {}, definitions = {}, minimize, maximize, constraints = [] } =
    readRecord(
      input,
      "Model JSON",
      MODEL_KEYS,
    );
  if (name !== undefined && typeof name !== "string") {
    throw new ModelError(`Model JSON: name must be text, but got ${show(name)}.`);
  }
  if (minimize !== undefined && maximize !== undefined) {
    throw new ModelError("Model JSON has both minimize and maximize.");
  }
  return {
    title: name,
    variables: listAt(variables, "variables").map(readVariable),
    data,
    definitions: readRecord(definitions, "Model JSON, definitions"),
    minimize,
    maximize,
    constraints: listAt(constraints, "constraints").map((entry, k) => {
      if (typeof entry === "string") return { expr: entry };
      const { name, expr } = readRecord(entry, `Model JSON, constraint ${k + 1}`, ["name", "expr"]);
      return { name, expr };
    }),
  };
}

function listAt(value: unknown, key: string): unknown[] {
  if (Array.isArray(value)) return Array.from(value);
  throw new ModelError(`Model JSON: ${key} must be a list, but got ${show(value)}.`);
}

function readVariable(entry: unknown, k: number): Variable {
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
  const variable = declare(
    type,
    name,
    type === "discrete" || values === undefined ? options : { values },
    values,
  );
  return fixed === undefined ? variable : withFixed(variable, fixed);
}

export function writeJSON(
  { title, variables, data, definitions, objective, maximize, constraints }: Definition,
  version: number,
): ModelJSON {
  return {
    version,
    ...title !== undefined && { name: title },
    variables: structuredClone(variables.map(({ json }) => json)),
    ...data.size > 0 &&
      {
        data: Object.fromEntries(
          Array.from(data, ([name, value]) => [name, datumToJSON(value, version)]),
        ),
      },
    ...definitions.size > 0 &&
      {
        definitions: Object.fromEntries(
          Array.from(definitions, ([name, { text }]) => [name, text]),
        ),
      },
    ...objective && { [maximize ? "maximize" : "minimize"]: objective.text },
    constraints: constraints.map(({ name, text }) =>
      name === undefined ? text : { name, expr: text }
    ),
  };
}
