import assert from "node:assert/strict";
import { Model, ModelError, type Result } from "../../mod.ts";

/** The work must throw a `ModelError` whose message holds each of the texts. */
export async function assertRefused(work: () => unknown, ...texts: string[]): Promise<void> {
  await assert.rejects(async () => await work(), (error) => {
    assert.ok(error instanceof ModelError, String((error as Error).stack));
    for (const text of texts) {
      assert.ok(error.message.includes(text), `"${text}" is not in: ${error.message}`);
    }
    return true;
  }, `no error with ${texts}`);
}

/** The model must be searched as not convex, to a proof of this optimum. Its warning must hold each of the texts. */
export async function assertGlobal(
  m: { solve(): Promise<Result<unknown>> },
  optimum: number,
  ...texts: string[]
): Promise<void> {
  const { status, convexity, objective, warnings } = await m.solve();
  assert.deepEqual([status, convexity], ["optimal", "nonconvex"], `${optimum}: ${warnings}`);
  assert.ok(
    Math.abs(objective - optimum) <= 2e-6 * Math.abs(optimum) + 1e-12,
    `${objective}, not ${optimum}`,
  );
  for (const text of texts) {
    assert.ok(warnings[0].includes(text), `"${text}" is not in: ${warnings}`);
  }
}

export async function inTempDir(work: (folder: string) => Promise<void>): Promise<void> {
  const folder = await Deno.makeTempDir({ prefix: "lexcut" });
  try {
    await work(folder);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

export const ROOT: URL = new URL("../../", import.meta.url);

export async function run(
  command: string,
  args: string[],
  options: Deno.CommandOptions = {},
): Promise<{ out: string; err: string }> {
  const { success, stdout, stderr } = await new Deno.Command(command, {
    args,
    ...options,
    env: { NO_COLOR: "1", ...options.env },
  }).output();
  const [out, err] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
  assert.ok(success, `${command} ${args.join(" ")}\n${out}${err}`);
  return { out, err };
}

/** Runs a script in a new process, with only the given flags. `lexcut` is in scope. */
export async function runScript(
  source: string,
  flags: string[] = [],
  env: Record<string, string> = {},
): Promise<{ out: string; err: string }> {
  let output!: { out: string; err: string };
  await inTempDir(async (folder) => {
    await Deno.writeTextFile(
      `${folder}/main.ts`,
      `import * as lexcut from "${ROOT}mod.ts";\n${source}`,
    );
    output = await run(Deno.execPath(), ["run", "--quiet", "--no-prompt", ...flags, "main.ts"], {
      cwd: folder,
      env,
    });
  });
  return output;
}

/** A signal that reads as aborted from its nth look on, which stops a search at a chosen pause. */
export function abortAfter(looks: number): AbortSignal {
  return Object.defineProperty(new AbortController().signal, "aborted", {
    get: () => looks-- <= 0,
  });
}

/** Solves each small model of a fixture, and holds it to its status and objectives, or to its error. */
// deno-lint-ignore no-explicit-any
export async function assertCases(cases: any[], more: object = {}): Promise<void> {
  for (const { name, model, options, expect } of cases) {
    const solve = (json = model) => Model.fromJSON(json).solve({ ...options, ...more });
    if (expect.error) {
      await assertRefused(solve, expect.error);
      continue;
    }
    for (const result of [await solve(), await solve(Model.fromJSON(model).toJSON())]) {
      assert.equal(result.status, expect.status, name);
      const found = [result.objective, ...expect.objectives ? result.objectives! : []];
      [expect.objective, ...expect.objectives ?? []].forEach((wanted, k) =>
        assert.ok(Math.abs(found[k] - wanted) <= 1e-9 * Math.abs(wanted), `${name}: ${found}`)
      );
    }
  }
}
