import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer, request as send } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { after } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { argot, binary, many, page } from "./samples.js";

export const folder = mkdtempSync(join(tmpdir(), "argot-"));
after(() => rmSync(folder, { recursive: true, maxRetries: 5 }));

export const CONTENT = page(30);
export const RECORDS = Buffer.from(Uint32Array.from(many(12000, (i) => (i % 3) * 1e6 + 7 * i)).buffer);
const TAG = example("html");
const FRESH = { "cache-control": "max-age=600" };
const OWN_WORKER = `
  addEventListener("install", () => skipWaiting());
  addEventListener("fetch", (event) => {
    if (!event.request.url.endsWith("/own")) return;
    const sign = async (response) => new Response(await response.text() + "<p id=own>", response);
    event.respondWith(event.preloadResponse.then((response) => response ?? fetch(event.request)).then(sign));
  });`;
// Taking over ends the worker before it, which a loaded machine may not have run by then.
const PATIENT_INSTALL = `
  const gone = async () => { while (await caches.has("argot-dictionaries")) await new Promise((wake) => setTimeout(wake, 50)); };
  addEventListener("install", (event) => event.waitUntil(gone()));`;

/** The manual's example in a language. */
export function example(language) {
  const manual = readFileSync(new URL("../../../docs/clients.md", import.meta.url), "utf8");
  return manual.split(`\`\`\`${language}\n`)[1].split("```")[0];
}

/** Publishes a new dictionary. */
export function train(store) {
  const samples = mkdtempSync(join(folder, "samples-"));
  for (let i = 0; i < 20; i++) writeFileSync(join(samples, `${i}.html`), page(10));
  argot(["train", samples, "--store", store, "--force", "--budget", "4kB"]);
}
train(join(folder, "store"));

export async function until(what, condition) {
  for (const deadline = Date.now() + 45_000; Date.now() < deadline; await sleep(50)) {
    const result = await condition();
    if (result) return result;
  }
  throw new Error(`gave up waiting until ${what}`);
}

export async function listen(t, handler, host = "127.0.0.1") {
  const server = createServer(handler);
  await once(server.listen(0, host), "listening");
  t.after(() => server.close().closeAllConnections());
  return `http://${host}:${server.address().port}`;
}

/** An origin, the proxy before it, and before that a tap which notes each exchange and can damage it. */
export class Site {
  /** Each has `path`, `method`, the headers as `request` and `response`, and the `bytes` of the body. */
  wire = [];
  /** While it says so of an exchange, the last bit of each piece of its body is flipped. */
  damages = () => false;
  /** What each page ends with. */
  tag = TAG;
  /** Sends the rest of `/slow`. */
  finish;

  static async start(t, advertise = "always") {
    const site = Object.assign(new Site(), { advertise });
    site.home = mkdtempSync(join(folder, "site-"));
    site.store = join(site.home, "store");
    cpSync(join(folder, "store"), site.store, { recursive: true });
    site.origin = await listen(t, (request, response) => site.answer(request, response));
    site.proxy = spawn(binary, ["serve", "--config", site.configure(true)], { stdio: ["ignore", "ignore", "pipe"] });
    t.after(() => site.proxy.kill("SIGKILL"));
    site.log = "";
    site.proxy.stderr.on("data", (text) => (site.log += text));
    const [, proxy] = await until("the proxy listens", () => /listening on (\S+)\n/.exec(site.log));
    site.url = await listen(t, (request, response) => site.tap(proxy, request, response));
    return site;
  }

  seen(path) {
    return this.wire.filter((exchange) => exchange.path === path);
  }

  codings(path) {
    return this.seen(path).map(({ response }) => (response["content-encoding"] === "argot" ? "argot" : "other"));
  }

  async removeWorker() {
    this.configure(false);
    this.proxy.kill("SIGHUP");
    await until("the proxy has reloaded", () => this.log.includes("reloaded"));
  }

  configure(worker) {
    const file = join(this.home, "argot.toml");
    const route = `[[route]]\nadvertise = "${this.advertise}"\nworker = ${worker}\ncache = false\norigin.addresses = ["${this.origin}"]`;
    writeFileSync(file, `store = "store"\nthreads = 1\n[[listener]]\naddress = "127.0.0.1:0"\n${route}`);
    return file;
  }

  answer(request, response) {
    const { pathname, searchParams } = new URL(request.url, this.origin);
    const head = (type, more) => response.writeHead(200, { "content-type": type, "cache-control": "no-store", ...more });
    const html = CONTENT + this.tag;
    if (searchParams.has("to")) response.writeHead(302, { location: searchParams.get("to") }).end();
    else if (pathname === "/own.js") head("text/javascript").end(OWN_WORKER + PATIENT_INSTALL);
    else if (pathname === "/importing.js") head("text/javascript").end(`${OWN_WORKER} importScripts("/_argot/worker.js");`);
    else if (pathname.startsWith("/app.")) head("text/javascript", FRESH).end(`globalThis.loaded = ${JSON.stringify(CONTENT)}; // ${pathname}`);
    else if (pathname.startsWith("/article")) head("text/html").end(page(30) + this.tag);
    else if (pathname === "/records") head("application/octet-stream").end(RECORDS);
    else if (pathname === "/cached") head("text/html", { ...FRESH, etag: '"1"' }).end(html);
    else if (pathname === "/login") head("text/html", { "set-cookie": ["strict=1; SameSite=Strict", "lax=1; SameSite=Lax"] }).end(html);
    else if (pathname === "/slow") {
      head("text/html").write(`${html}<script>requestAnimationFrame(() => fetch("/painted", { method: "POST" }))</script>`);
      this.finish = () => response.end(`${CONTENT}<p id=end>`);
    } else head("text/html").end(html);
  }

  tap(proxy, request, response) {
    const { url: path, method, headers } = request;
    const forwarded = send(proxy + path, { method, headers, agent: false }, (answer) => {
      const exchange = { path, method, request: headers, response: answer.headers, bytes: 0 };
      this.wire.push(exchange);
      answer.on("data", (bytes) => (exchange.bytes += bytes.length));
      answer.on("data", (bytes) => this.damages(exchange) && (bytes[bytes.length - 1] ^= 1));
      const passed = Object.entries(answer.headers).filter(([name]) => name !== "connection");
      pipeline(answer, response.writeHead(answer.statusCode, Object.fromEntries(passed)), () => undefined);
    });
    pipeline(request, forwarded.on("error", () => response.destroy()), () => undefined);
  }
}
