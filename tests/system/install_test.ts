/**
 * Runs the main job outside the checkout, by each way to install lexcut that takes more than an
 * import. The commands are those of docs/runtimes.md. Needs git, npm and Python.
 */
import assert from "node:assert/strict";
import { inTempDir, ROOT, run } from "../support/expect.ts";
import { JOB_OUTPUT, jobSource, npmInstall, withServerProcess } from "./support.ts";

const MANUAL = Deno.readTextFileSync(new URL("docs/runtimes.md", ROOT));

/** Runs the job from a script in `folder` that imports `specifier`. */
async function assertJobRuns(folder: string, specifier: string, command: string[]): Promise<void> {
  await Deno.writeTextFile(`${folder}/job.mjs`, `${jobSource(specifier)}console.log(await job());`);
  const { out } = await run(command[0], [...command.slice(1), "job.mjs"], { cwd: folder });
  assert.equal(out, `${JOB_OUTPUT}\n`);
}

/** Makes a repository of the working tree, so that changes are tested before they are committed. */
async function commitWorkingTree(folder: string): Promise<void> {
  await run("git", ["init", "--quiet", folder]);
  const git = (...args: string[]) =>
    run("git", [`--git-dir=${folder}/.git`, "--work-tree=.", ...args], { cwd: ROOT });
  await git("add", "--all");
  await git("-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-m", "Test");
}

Deno.test("by npm, from a git URL", () =>
  inTempDir(async (folder) => {
    await commitWorkingTree(`${folder}/clone`);
    await npmInstall(folder, [`git+file://${folder}/clone`]);
    await assertJobRuns(folder, "@lexcut/lexcut", ["node"]);
    await assertJobRuns(folder, "@lexcut/lexcut", [Deno.execPath(), "run", "--allow-read"]);
  }));

Deno.test("by plain deno pack, under Node", () =>
  inTempDir(async (folder) => {
    const flags = ["--quiet", "--allow-dirty", "-o", `${folder}/lexcut.tgz`];
    await run(Deno.execPath(), ["pack", ...flags], { cwd: ROOT });
    await npmInstall(folder, ["./lexcut.tgz"]);
    await assertJobRuns(folder, "@lexcut/lexcut", ["node"]);
  }));

Deno.test("from a clone, by a Deno script beside a package.json", () =>
  inTempDir(async (folder) => {
    await Deno.writeTextFile(`${folder}/package.json`, "{}");
    const deno = [Deno.execPath(), "run", "--allow-read"];
    const [flag] = MANUAL.match(/--node-modules-dir=\w+/)!;
    await assert.rejects(
      assertJobRuns(folder, `${ROOT}mod.ts`, deno),
      new RegExp(`lexcut needs npm packages.*${flag}`),
    );
    await assertJobRuns(folder, `${ROOT}mod.ts`, [...deno, flag]);
    await Deno.writeTextFile(`${folder}/deno.json`, MANUAL.match(/{ "nodeModulesDir".*?}/)![0]);
    await assertJobRuns(folder, `${ROOT}mod.ts`, deno);
  }));

Deno.test("from a clone, in a bundle by Deno", () =>
  inTempDir(async (folder) => {
    const source = `${jobSource(`${ROOT}mod.ts`)}console.log(await job());`;
    await Deno.writeTextFile(`${folder}/job.js`, source);
    await run(Deno.execPath(), ["bundle", "job.js", "-o", "bundle.js"], { cwd: folder });
    const { out } = await run(Deno.execPath(), ["run", "--allow-read", "bundle.js"], {
      cwd: folder,
    });
    assert.equal(out, `${JOB_OUTPUT}\n`);
  }));

Deno.test("by URL, from Python's server", () =>
  inTempDir(async (folder) => {
    // Deno caches by URL, and a port may come round again.
    const name = crypto.randomUUID();
    await Deno.symlink(ROOT, `${folder}/${name}`);
    const [, code] = MANUAL.match(/^python3 -c "(.*)"$/m)!;
    await withServerProcess(
      "python3",
      (port) => ["-c", code.replace("8000", `${port}`)],
      { cwd: folder },
      (host) =>
        assertJobRuns(folder, `http://${host}/${name}/mod.ts`, [
          Deno.execPath(),
          "run",
          "--allow-read",
          `--allow-import=${host}`,
        ]),
    );
  }));
