import { ModelError, show } from "../expr/error.ts";
import { quoteName, type TextTerm } from "../expr/syntax/syntax.ts";
import { type Highs, type HighsModel, startHighs } from "../relax/highs/highs.ts";
import { linearText, rangeText, uniqueNamer } from "./linear_text.ts";
import { guardLp, ONE } from "./lp_guard.ts";
import type { ModelJSON, VariableJSON } from "./model_json.ts";
import { guardMps } from "./mps_guard.ts";

/** Reads LP or MPS text with the reader in `highs`. */
export async function readWithHighs(format: "lp" | "mps", text: string): Promise<ModelJSON> {
  const lp = format === "lp" ? guardLp(text) : undefined;
  const data = lp ? `${lp.lines.join("\n")}\n` : guardMps(text);
  // A syntax error aborts the whole instance, so solves must not share it.
  const highs = await startHighs("Reading LP and MPS files");
  const log: string[] = [];
  const model = load(highs, format, data, log);
  try {
    const complaint = log.find((line) =>
      /^ERROR|ignored|duplicate.* (bound|definition|entr)/i.test(line) &&
      !/ \[0, 0\] |summed/.test(line)
    );
    if (complaint) {
      throw new ModelError(
        `the reader reports: ${complaint.replace(/^\w+:\s*/, "").replace(/\s+/g, " ").trim()}.`,
      );
    }
    if (!model) {
      throw new ModelError(lp ? locateSyntaxError(highs, lp.lines, text) : "it is not valid MPS.");
    }
    return convert(
      model,
      (name) => !lp ? name : name === ONE ? "" : lp.names[Number(name.slice(1))],
    );
  } finally {
    model?.dispose();
  }
}

function load(
  highs: Highs,
  format: "lp" | "mps",
  data: string,
  log: string[] = [],
): HighsModel | undefined {
  const model = highs.createModel();
  model.raw.setCallback(({ message }) => void log.push(message));
  model.raw.startCallback(highs.constants.callbackType.logging);
  model.options.set({
    log_to_console: false,
    small_matrix_value: 1e-12,
    large_matrix_value: 1e300,
    infinite_cost: 1e300,
  });
  try {
    model.readModel({ format, data });
    return model;
  } catch {
    model.dispose();
    return undefined;
  }
}

/** The reader names no place, so this finds the shortest beginning of the text that it refuses. */
function locateSyntaxError(highs: Highs, lines: string[], text: string): string {
  const ends = Array.from(lines.keys()).filter((k) => /=.*\d\s*$|^[A-Z]/.test(lines[k]));
  let [good, bad] = [-1, ends.length - 1];
  while (bad - good > 1) {
    const middle = (good + bad) >> 1;
    const model = load(highs, "lp", `${lines.slice(0, ends[middle] + 1).join("\n")}\nEnd\n`);
    model?.dispose();
    if (model) good = middle;
    else bad = middle;
  }
  const first = lines.findIndex((line, k) => k > (ends[good] ?? -1) && line.trim());
  return `LP syntax error in the statement that starts at line ${first + 1}: ${
    show(text.split("\n")[first].trim())
  }. ` +
    "A row has its variables on the left and one number on the right; a quadratic objective is written + [ … ] / 2.";
}

/** Columns may share a name, and the column with the empty name is the constant 1. */
function convert(model: HighsModel, userName: (name: string) => string): ModelJSON {
  const {
    numCols,
    numRows,
    sense,
    offset,
    colCost,
    colLower,
    colUpper,
    integrality,
    rowLower,
    rowUpper,
    matrix,
    hessian,
  } = model.getModel("csr");
  if (!numCols) throw new ModelError("it declares no variables.");
  const names = Array.from({ length: numCols }, (_, j) => userName(model.getColName(j)));
  const variables = new Map<string, VariableJSON>();
  const costs = new Map<string, number>();
  names.forEach((name, j) => {
    if (!name) return;
    costs.set(name, (costs.get(name) ?? 0) + colCost[j]);
    if (variables.has(name)) return;
    const [min, max] = [colLower[j], colUpper[j]];
    variables.set(
      name,
      integrality[j] && min === 0 && max === 1
        ? { name, type: "binary" }
        : { name, type: integrality[j] ? "integer" : "continuous", min, max },
    );
  });
  const curved: TextTerm[] = [];
  for (let j = 0; hessian && j < hessian.dimension; j++) {
    for (let e = hessian.starts[j]; e < hessian.starts[j + 1]; e++) {
      const [a, b] = [quoteName(names[j]), quoteName(names[hessian.indices[e]])];
      curved.push(a === b ? [hessian.values[e] / 2, `${a}^2`] : [hessian.values[e], `${a}*${b}`]);
    }
  }
  const nameRow = uniqueNamer();
  const constraints = Array.from({ length: numRows }, (_, i) => {
    const entries = Array.from(
      matrix.indices.subarray(matrix.starts[i], matrix.starts[i + 1]),
      (j, k) => [names[j], matrix.values[matrix.starts[i] + k]] as const,
    );
    const body = linearText(
      entries.filter(([name]) => name),
      entries.filter(([name]) => !name).map(([, value]) => [value, ""]),
    );
    const expr = rangeText(body, rowLower[i], rowUpper[i]);
    const given = model.getRowName(i);
    return !expr
      ? []
      : /^(HiGHS_R\d+)?$/.test(given)
      ? expr
      : { name: nameRow(userName(given)), expr };
  }).flat();
  const objective = linearText(costs, curved.concat([[offset, ""]]));
  return {
    variables: [...variables.values()],
    [sense < 0 ? "maximize" : "minimize"]: objective,
    constraints,
  };
}
