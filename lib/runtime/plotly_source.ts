/** Loads plotly's script as text, to be embedded in pages that work offline. */
import { readBytes } from "./disk.ts";
import { NODE } from "./host.ts";

/**
 * The text of plotly's script. Deno and esbuild import it as such; Node 20 has to read the file.
 */
export async function plotlySource(): Promise<string> {
  // A bundle has no package to find the file in, and in some formats no `import.meta`.
  if (NODE && import.meta.url?.endsWith("/runtime/plotly_source.js")) {
    const path = import.meta.resolve("npm:plotly.js-cartesian-dist-min@4.1.1");
    return new TextDecoder().decode(await readBytes(path));
  }
  return (await import("npm:plotly.js-cartesian-dist-min@4.1.1", { with: { type: "text" } }))
    .default;
}
