import { chromium, type Page } from "npm:playwright-core@1.66.1";

export type { Page };

/** Gives a page in the Chromium on PATH. Requests beyond this machine are blocked and listed. */
export async function withPage<T>(work: (page: Page, blocked: string[]) => Promise<T>): Promise<T> {
  const found = await new Deno.Command("sh", { args: ["-c", "command -v chromium"] }).output();
  const executablePath = Deno.env.get("LEXCUT_CHROMIUM") ??
    new TextDecoder().decode(found.stdout).trim();
  if (!executablePath) {
    throw new Error("Install chromium, or set LEXCUT_CHROMIUM to a browser's path.");
  }
  const browser = await chromium.launch({
    executablePath,
    args: ["--disable-gpu", "--disable-quic"],
  });
  try {
    const page = await browser.newPage({ viewport: { width: 900, height: 900 } });
    const blocked: string[] = [];
    await page.route(
      (url) => /^https?:$/.test(url.protocol) && url.hostname !== "127.0.0.1",
      (route) => {
        blocked.push(route.request().url());
        return route.abort();
      },
    );
    return await work(page, blocked);
  } finally {
    await browser.close();
  }
}
