import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { below, binary, many, words } from "./samples.js";
import { listen, Site, until } from "./site.js";

/** A site whose origin is a JSON API, with prices that move a little between calls. `Site`'s tap stands before its proxy. */
export class Api extends Site {
  /** The origin's answer to each path. */
  sent = new Map();
  items = many(60, (i) => ({ id: 5000 + i, name: words(3), price: below(99999) / 100, stock: below(500) }));

  static async start(t) {
    const api = new Api();
    api.origin = await listen(t, (request, response) => api.answer(request, response));
    t.after(() => api.proxy.kill("SIGKILL"));
    await api.restart();
    api.url = await listen(t, (request, response) => api.tap(api.address, request, response));
    return api;
  }

  async restart() {
    if (this.proxy?.kill("SIGKILL")) await once(this.proxy, "exit");
    this.proxy = spawn(binary, ["serve", "--origin", this.origin, "--listen", "127.0.0.1:0", "--history", "private"], { stdio: ["ignore", "ignore", "pipe"] });
    let log = "";
    this.proxy.stderr.on("data", (bytes) => (log += bytes));
    [, this.address] = await until("the proxy listens", () => /listening on ([^\s,]+)/.exec(log));
  }

  async answer(request, response) {
    const { pathname, searchParams } = new URL(request.url, this.origin);
    const asked = await text(request);
    if (searchParams.has("to")) return response.writeHead(Number(searchParams.get("status")), { location: searchParams.get("to") }).end();
    if (request.headers["if-none-match"] === '"1"') return response.writeHead(304, { etag: '"1"', "cache-control": "private" }).end();
    for (let i = 0; i < 3; i++) this.items[below(this.items.length)].stock += below(9);
    const body = JSON.stringify({ path: request.url, asked, user: request.headers.authorization, items: this.items });
    this.sent.set(request.url, body);
    response.writeHead(200, { "content-type": "application/json", "cache-control": "private", etag: '"1"' });
    if (pathname !== "/slow") return response.end(body);
    response.write(body.slice(0, 2000));
    this.finish = () => response.end(body.slice(2000));
  }
}
