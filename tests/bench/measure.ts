import type { ModelJSON, SolveOptions, Status, Values } from "../../mod.ts";
import { inTempDir } from "../support/expect.ts";

/** The clock starts at reading the file, or at `Model.fromJSON`. */
export type Start = "file" | "json";

/** A child that gave no answer, and why. */
export interface Failure {
  status: "crashed" | "hung";
  message: string;
}

/** What lexcut made of one model. A number that is not finite is null. */
export interface Outcome {
  status: Status | "refused" | Failure["status"];
  /** The cause of a refusal or a failure. */
  message?: string;
  method: string;
  objective: number | null;
  bound: number | null;
  values: Values;
  nodes: number;
  seconds: number;
  /** The part of `seconds` that went into explaining an infeasible model. */
  conflictSeconds: number;
  /** The improved points, on the same clock as `seconds`. */
  steps: { seconds: number; objective: number }[];
  megabytes: number;
}

/** What a command prints. One that goes on far past `limit` seconds is killed. */
export async function runChild(
  command: string,
  args: string[],
  limit?: number,
  goodCodes = [0],
): Promise<string | Failure> {
  const child = new Deno.Command(command, {
    args,
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
    env: { NO_COLOR: "1" },
  }).spawn();
  let hang: Failure | undefined;
  const patience = 2 * (limit ?? Infinity) + 10;
  const timer = limit === undefined ? undefined : setTimeout(() => {
    hang = { status: "hung", message: `killed after ${patience} s` };
    child.kill("SIGKILL");
  }, 1000 * patience);
  const { code, signal, stdout, stderr } = await child.output();
  clearTimeout(timer);
  const [out, err] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
  if (!signal && goodCodes.includes(code)) return out;
  const cause = /^.*(error|fatal).*$/im.exec(err)?.[0] ?? "";
  return hang ?? { status: "crashed", message: `${signal ?? `exit ${code}`} ${cause}`.trim() };
}

/** The JSON that a script prints last. Every timing is of a new process, with a cold JIT. */
export async function runSolver<T>(
  script: string,
  args: string[],
  limit?: number,
): Promise<T | Failure> {
  const flags = ["run", "--allow-read", "--allow-sys"];
  const out = await runChild(Deno.execPath(), [...flags, script, ...args], limit);
  if (typeof out !== "string") return out;
  try {
    return JSON.parse(out.trim().split("\n").at(-1)!);
  } catch {
    return { status: "crashed", message: "it ended with no answer" };
  }
}

export async function measure(path: string, options: SolveOptions, start: Start): Promise<Outcome> {
  const started = performance.now();
  const answer = await runSolver<Pick<Outcome, "status">>(
    import.meta.resolve("./solve_one.ts"),
    [path, JSON.stringify(options), start],
    options.timeLimit,
  );
  return {
    method: "–",
    objective: null,
    bound: null,
    values: {},
    nodes: 0,
    seconds: (performance.now() - started) / 1000,
    conflictSeconds: 0,
    steps: [],
    megabytes: 0,
    ...answer,
  };
}

export function printTable(rows: (string | number)[][]): void {
  const [header, ...body] = rows;
  for (const row of [header, header.map(() => "---"), ...body]) {
    console.log(`| ${row.join(" | ")} |`);
  }
  console.log();
}

export function formatSeconds(seconds: number): string {
  return seconds.toFixed(seconds < 1 ? 3 : 1);
}

export async function time(json: ModelJSON, options: SolveOptions): Promise<Outcome> {
  let outcome!: Outcome;
  await inTempDir(async (folder) => {
    await Deno.writeTextFile(`${folder}/model.json`, JSON.stringify(json));
    outcome = await measure(`${folder}/model.json`, options, "json");
  });
  if (outcome.message) throw new Error(`The solve ${outcome.status}: ${outcome.message}`);
  return outcome;
}

export const median = (values: number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1];
