/** Drives real JupyterLab, with the Deno kernel, in Chromium. */
import type { Page } from "../../notebooks/tools/browser.ts";
import { jupyterEnvironment } from "../../notebooks/tools/jupyter.ts";
import { inTempDir } from "../support/expect.ts";
import { notebookOf, withServer } from "./support.ts";

const JUPYTERLAB = Deno.env.get("LEXCUT_JUPYTERLAB") ?? "jupyter-lab";
/** The test needs the application object, and nothing may ask the network for news or updates. */
const OPTIONS = [
  "--LabApp.expose_app_in_browser=True",
  "--LabApp.news_url=None",
  "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
  "--LabApp.extension_manager=readonly",
];
/** The open notebook, as an expression in the page. */
const PANEL = "jupyterapp.shell.currentWidget";

/** One open notebook. Cells count from 0. */
export class Lab {
  constructor(readonly page: Page) {}

  /** Runs one of JupyterLab's commands, as its menus do, and waits for its end. */
  async command(id: string, args: object = {}): Promise<void> {
    await this.page.evaluate(
      `jupyterapp.commands.execute("${id}", ${JSON.stringify(args)}).then(() => {})`,
    );
  }

  async ready(): Promise<void> {
    await this.page.waitForFunction(
      `window.jupyterapp && ${PANEL}?.sessionContext?.session?.kernel?.connectionStatus === "connected"`,
    );
    await this.page.locator("#jupyterlab-splash").waitFor({ state: "detached" });
  }

  async select(cell: number): Promise<void> {
    await this.page.evaluate(`${PANEL}.content.deselectAll()`);
    await this.page.evaluate(`${PANEL}.content.activeCellIndex = ${cell}`);
  }

  /** Runs cells in turn, each to its end. */
  async run(...cells: number[]): Promise<void> {
    for (const cell of cells) {
      await this.select(cell);
      await this.command("notebook:run-cell");
    }
  }

  output(cell: number): ReturnType<Page["locator"]> {
    return this.page.locator(`.jp-Cell[data-windowed-list-index="${cell}"] .jp-OutputArea`);
  }

  async setTheme(theme: "Light" | "Dark"): Promise<void> {
    await this.command("apputils:change-theme", { theme: `JupyterLab ${theme}` });
    await this.page.locator(`body[data-jp-theme-name="JupyterLab ${theme}"]`).waitFor({
      state: "attached",
    });
    await this.ready();
  }

  async saveAndReload(): Promise<void> {
    await this.page.evaluate(`${PANEL}.context.save()`);
    await this.page.reload();
    await this.ready();
  }
}

/** Opens a new notebook of these cells, in a window of `height` pixels. */
export function inJupyterLab(
  cells: string[],
  height: number,
  work: (lab: Lab, blocked: string[]) => Promise<void>,
): Promise<void> {
  return inTempDir(async (folder) => {
    const notebook = notebookOf(cells);
    notebook.metadata = { kernelspec: { name: "deno", display_name: "Deno" } };
    await Deno.writeTextFile(`${folder}/test.ipynb`, JSON.stringify(notebook));
    const env = await jupyterEnvironment(`${folder}/home`);
    const place = { folder, env, path: "doc/tree/test.ipynb" };
    await withServer(JUPYTERLAB, OPTIONS, place, async (page, blocked) => {
      page.on("dialog", (dialog) => dialog.accept());
      await page.setViewportSize({ width: 1400, height });
      const lab = new Lab(page);
      await lab.ready();
      await work(lab, blocked);
    });
  });
}
