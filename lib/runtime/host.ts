/**
 * Detects whether the program runs under Deno, Node or a browser, and wraps small things that
 * differ between them.
 */

/** The little that is used of Node's `process`. */
interface NodeProcess {
  readonly versions?: { readonly node?: string };
  readonly stdout: { readonly isTTY?: boolean };
  readonly stderr: {
    readonly isTTY?: boolean;
    readonly columns?: number;
    write(text: string): void;
  };
}

/** Whether the runtime is Deno. */
export const IS_DENO: boolean = "Deno" in globalThis;

const found = IS_DENO ? undefined : (globalThis as { process?: NodeProcess }).process;
/**
 * The global `process` under Node and its like, but not under Deno. A bundler's stand-in has no
 * version, and does not count.
 */
export const NODE: NodeProcess | undefined = found?.versions?.node ? found : undefined;

/**
 * Whether this is the one file into which tools/package.ts joins the modules, and not a user's bundle
 * of that. Some formats of bundle have no `import.meta`.
 */
export const IS_PACKAGE: boolean = import.meta.url?.endsWith("/runtime/lexcut_modules.js") ?? false;

/** Imports a module out of a bundler's sight, since a page's bundle cannot hold it. */
export function importUnbundled<Module>(specifier: string): Promise<Module> {
  return import(/* webpackIgnore: true */ /* @vite-ignore */ specifier);
}

/**
 * Whether a Deno permission is granted, without prompting the user. Always true on other runtimes.
 */
export function isGranted(query: Deno.PermissionDescriptor): boolean {
  return !IS_DENO || Deno.permissions.querySync(query).state === "granted";
}

/**
 * Gives the event loop one turn, for timers, input and drawing. `setTimeout(0)` would idle, in a
 * hidden browser tab for a second.
 */
export function nextTurn(): Promise<void> {
  const { setImmediate } = globalThis as { setImmediate?: (callback: () => void) => void };
  return new Promise((resolve) => {
    if (setImmediate) return setImmediate(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(undefined);
  });
}

/**
 * 128 random bits as text. `crypto.randomUUID` is missing from a page that is served without TLS.
 */
export function randomId(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36)).join(
    "",
  );
}
