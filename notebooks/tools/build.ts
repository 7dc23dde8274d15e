/** Executes every notebook in place, or those whose names start with an argument, and gives each figure an image that a code host can show. */
import { pageHtml, plotHtml } from "../../lib/view/plots/page.ts";
import { withPage } from "./browser.ts";
import { execute, notebookFiles, outputsOf, PLOTLY_TYPE } from "./jupyter.ts";

const README_FIGURE = new URL("../../docs/search.png", import.meta.url);

await withPage(async (page) => {
  for (const file of notebookFiles()) {
    if (Deno.args.length && !Deno.args.some((start) => file.pathname.includes(`/${start}`))) {
      continue;
    }
    const notebook = await execute(JSON.parse(await Deno.readTextFile(file)), new URL(".", file));
    for (const { data } of outputsOf(notebook)) {
      const figure = data?.[PLOTLY_TYPE] as Parameters<typeof plotHtml>[0] | undefined;
      if (!data || !figure) continue;
      await page.goto("about:blank");
      await page.setContent(await pageHtml("", [plotHtml(figure, "")]));
      const image = await page.locator(".js-plotly-plot").screenshot();
      // The HTML form carries plotly itself, which is three times a notebook's whole allowance.
      delete data["text/html"];
      data["image/png"] = image.toString("base64");
      if (file.pathname.endsWith("1_article.ipynb") && "sliders" in figure.layout) {
        await Deno.writeFile(README_FIGURE, image);
      }
    }
    // A finished progress line leaves an empty output.
    for (const cell of notebook.cells) {
      cell.outputs &&= cell.outputs.filter(({ data }) => String(data?.["text/plain"]) !== "");
    }
    const text = JSON.stringify(
      notebook,
      (key, value) => key === PLOTLY_TYPE ? undefined : value,
      1,
    );
    await Deno.writeTextFile(file, `${text}\n`);
    console.log(`${file.pathname.split("/").at(-1)}: ${Math.round(text.length / 1000)} kB`);
  }
});
