/** Times SCIP on model JSON, written in its CIP format. */
import type { ModelJSON } from "../../../mod.ts";
import { comparisonOf, type Node, parseTree, termsOf } from "../checks/tree.ts";
import { matches, type Reference } from "../checks/verify.ts";
import { runScip } from "./scip.ts";

type Mode = NonNullable<Reference["scipMode"]>;
type Terms = [number, Node][];

/** SCIP's own solving time under the better of its two set-ups, or `limit` if neither proves the optimum. `onlyRecorded` runs just the one that the reference found better, and a model that is not convex has only the default. */
export async function timeScip(
  json: ModelJSON,
  reference: Reference,
  limit: number,
  onlyRecorded = false,
): Promise<number> {
  const folder = await Deno.makeTempDir();
  const path = `${folder}/instance.cip`;
  const recorded = reference.scipMode ?? "whole";
  let best = limit;
  try {
    // The second set-up matters only if it is faster, so it gets no more time than the first took.
    for (
      const mode of new Set<Mode>(
        onlyRecorded || recorded === "global" ? [recorded] : [recorded, "whole", "split"],
      )
    ) {
      await Deno.writeTextFile(path, new CipWriter(mode).write(json));
      const { status, objective, solvingSeconds, message } = await runScip(path, best + 0.01, [
        `constraints/nonlinear/assumeconvex = ${mode === "whole" ? "TRUE" : "FALSE"}`,
      ]);
      if (message) console.log(`SCIP ${status} on ${reference.name}: ${message}`);
      if (status === "optimal" && matches(objective!, reference)) {
        best = Math.min(best, solvingSeconds!);
      }
    }
    return best;
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

/** Weights by variable, with the constant under "". Nothing if the terms are not linear. */
function linearOf(terms: Terms): Map<string, number> | undefined {
  const weights = new Map<string, number>();
  for (const [sign, term] of terms) {
    let part: Iterable<[string, number]>;
    if (term.type === "ConstantNode") part = [["", term.value!]];
    else if (term.type === "SymbolNode") part = [[term.name!, 1]];
    else if (term.op === "*") {
      const [a, b] = term.args.map((arg) => linearOf(termsOf(arg)));
      if (!b || a?.size !== 1 || !a.has("")) return undefined;
      part = Array.from(b, ([name, weight]) => [name, weight * a.get("")!]);
    } else return undefined;
    for (const [name, weight] of part) weights.set(name, (weights.get(name) ?? 0) + sign * weight);
  }
  return weights;
}

class CipWriter {
  private readonly variables: [type: string, name: string, min: number, max: number][] = [];
  private readonly rows: string[] = [];

  constructor(private readonly mode: Mode) {}

  write({ variables, minimize, maximize, constraints = [] }: ModelJSON): string {
    for (const { name, type, min = -Infinity, max = Infinity, values } of variables) {
      if (type === "binary") this.variables.push([type, name, 0, 1]);
      else if (type !== "discrete") this.variables.push([type, name, Number(min), Number(max)]);
      else this.addCatalogue(name, values as number[]);
    }
    for (const text of constraints as string[]) {
      const { op, terms } = comparisonOf(text);
      const linear = linearOf(terms);
      if (linear) this.addLinear(linear, op);
      else this.rows.push(`[nonlinear] <r${this.rows.length}>: (${this.sumText(terms)}) ${op} 0;`);
    }
    const goal = termsOf(parseTree((minimize ?? maximize)!));
    let costs = linearOf(goal);
    if (!costs) {
      costs = new Map([[this.addFree(), 1]]);
      const body = `${this.sumText(goal)} - <${[...costs.keys()][0]}>`;
      this.rows.push(`[nonlinear] <goal>: ${body} ${maximize ? ">=" : "<="} 0;`);
    }
    const limit = (value: number) =>
      String(value).replace(/^Infinity/, "+inf").replace("Infinity", "inf");
    return [
      "STATISTICS\n  Problem name : instance",
      `OBJECTIVE\n  Sense : ${maximize ? "maximize" : "minimize"}\n  Offset : ${
        costs.get("") ?? 0
      }`,
      "VARIABLES",
      ...this.variables.map(([type, name, min, max]) =>
        `  [${type}] <${name}>: obj=${costs.get(name) ?? 0}, original bounds=[${limit(min)},${
          limit(max)
        }]`
      ),
      "CONSTRAINTS",
      ...this.rows.map((row) => `  ${row}`),
      "END\n",
    ].join("\n");
  }

  private addFree(): string {
    return this
      .variables[
        this.variables.push(["continuous", `aux_${this.variables.length}`, -Infinity, Infinity]) - 1
      ][1];
  }

  private addCatalogue(name: string, values: number[]): void {
    const picks = values.map((value, k) => [`${name}_pick${k}`, value] as const);
    this.variables.push(["continuous", name, Math.min(...values), Math.max(...values)]);
    for (const [pick] of picks) this.variables.push(["binary", pick, 0, 1]);
    this.addLinear(new Map([...picks, [name, -1]]), "==");
    this.addLinear(new Map([...picks.map(([pick]) => [pick, 1] as const), ["", -1]]), "==");
  }

  private addLinear(weights: Map<string, number>, op: string): void {
    const body = [...weights].filter(([name, weight]) => name && weight).map(([name, weight]) =>
      `${weight < 0 ? "" : "+"}${weight}<${name}>`
    );
    this.rows.push(
      `[linear] <r${this.rows.length}>: ${body.join(" ")} ${op} ${-(weights.get("") ?? 0)};`,
    );
  }

  private sumText(terms: Terms): string {
    return terms.map(([sign, term], k) => (sign < 0 ? "-" : k ? "+" : "") + this.termText(term))
      .join(" ");
  }

  private termText(node: Node): string {
    if (node.type === "ConstantNode") return String(node.value);
    if (node.type === "SymbolNode") return `<${node.name}>`;
    const inner = (arg: Node) => `(${this.sumText(termsOf(arg))})`;
    const [a, b] = node.args;
    if (node.type === "FunctionNode") {
      return node.name === "sqrt" ? `${inner(a)}^0.5` : node.name + inner(a);
    }
    if (node.op !== "^") return inner(a) + node.op + inner(b);
    const [base, exponent] = node.args.map((arg) => linearOf(termsOf(arg)));
    if (exponent?.size !== 1 || !exponent.has("")) {
      return `exp(${
        base?.size === 1 && base.has("") ? Math.log(base.get("")!) : `log${inner(a)}`
      }*${inner(b)})`;
    }
    if (this.mode !== "split" || exponent.get("") !== 2 || !base || base.size < 2) {
      return `${inner(a)}^(${exponent.get("")})`;
    }
    const own = this.addFree();
    this.addLinear(base.set(own, -1), "==");
    return `<${own}>^2`;
  }
}
