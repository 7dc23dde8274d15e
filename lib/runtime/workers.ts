/**
 * Worker threads under Deno and Node. A module creates a `WorkerModule` at its top level. Starting
 * a worker loads that same module in the new thread, where the constructor sees the thread's name
 * and begins to serve requests. So no separate entry file has to be shipped.
 */
import { importUnbundled, IS_DENO, IS_PACKAGE, isGranted, NODE } from "./host.ts";

/** The main thread's handle on a worker. */
export interface Thread<Request> {
  postMessage(request: Request): void;
  terminate(): void;
}

interface NodePort {
  on<Argument>(event: string, listener: (argument: Argument) => void): void;
  postMessage(message: unknown): void;
}

interface NodeThreads {
  Worker: new (code: string, options: { eval: true }) => NodePort & { terminate(): void };
}

/**
 * Runs once in the worker. It is given the function that posts replies, and returns the handler of
 * requests.
 */
type Serve<Request, Reply> = (post: (reply: Reply) => void) => (request: Request) => void;

/** A worker's globals. `nodePort` is set by the code that starts one under Node. */
const scope = globalThis as unknown as Worker & { name?: string; nodePort?: NodePort };

/** A module that can run as a worker. */
export class WorkerModule<Request, Reply> {
  /** Unset where no worker can start. In a bundle the URL would be the user's whole program. */
  private readonly url?: URL;
  /** The thread name by which the module knows that it has been loaded as this worker. */
  private readonly name: string;

  /**
   * `url` is the defining module's `import.meta.url`. `path` is how that ends, without the
   * extension, unless the module has been joined with others.
   */
  constructor(url: string | undefined, path: string, serve: Serve<Request, Reply>) {
    this.name = `lexcut ${path}`;
    const isLexcutAlone = IS_PACKAGE || url?.replace(/\.[jt]s$/, "").endsWith(`/${path}`);
    if (!(IS_DENO || NODE) || !isLexcutAlone) return;
    this.url = new URL(url!);
    if (scope.name !== this.name) return;
    const answer = serve((reply) => (scope.nodePort ?? scope).postMessage(reply));
    if (scope.nodePort) scope.nodePort.on("message", answer);
    else scope.onmessage = ({ data }) => answer(data);
  }

  get isSupported(): boolean {
    return this.url !== undefined;
  }

  /** The Deno flag that starting a worker still needs, if any. */
  missingFlag(): string | undefined {
    const { url } = this;
    if (!url) return undefined;
    const isLocal = url.protocol === "file:";
    const query = isLocal ? { name: "read", path: url } : { name: "import", host: url.host };
    if (isGranted(query as Deno.PermissionDescriptor)) return undefined;
    return isLocal ? "--allow-read" : `--allow-import=${url.host}`;
  }

  /** Starts a worker. An error in it goes to `onFailure`, and does not end the process. */
  start(onReply: (reply: Reply) => void, onFailure: (cause: string) => void): Thread<Request> {
    if (NODE) return this.startUnderNode(onReply, onFailure);
    const worker = new Worker(this.url!, { type: "module", name: this.name });
    worker.onmessage = ({ data }) => onReply(data);
    worker.onmessageerror = () => onFailure("a message could not be read");
    worker.onerror = (event) => {
      event.preventDefault();
      onFailure(event.message);
    };
    return worker;
  }

  /** Node's `Worker` must be imported first, so messages wait on that promise, in order. */
  private startUnderNode(
    onReply: (reply: Reply) => void,
    onFailure: (cause: string) => void,
  ): Thread<Request> {
    const code = `import("node:worker_threads").then(({ parentPort }) => {
      Object.assign(globalThis, { name: ${JSON.stringify(this.name)}, nodePort: parentPort });
      return import(${JSON.stringify(this.url)});
    });`;
    const starting = importUnbundled<NodeThreads>("node:worker_threads").then(({ Worker }) => {
      const worker = new Worker(code, { eval: true });
      worker.on("message", onReply);
      worker.on("messageerror", () => onFailure("a message could not be read"));
      worker.on("error", ({ message }: Error) => onFailure(message));
      return worker;
    });
    return {
      postMessage: (request) =>
        void starting.then((worker) => worker.postMessage(request)).catch(({ message }) =>
          onFailure(message)
        ),
      terminate: () => void starting.then((worker) => worker.terminate(), () => {}),
    };
  }
}
