const MOST_PATHS = 256;

/** Whether a browser could answer this GET with what it stored for another call: from its cache, or from a site's service worker. */
export function mayBeReplayed(request: Request): boolean {
  const { navigator } = globalThis as { navigator?: Partial<Navigator> };
  const worker = navigator?.serviceWorker?.controller;
  return request.cache !== "no-store" || (!!worker && !worker.scriptURL.includes("/_argot/"));
}

/** The paths of a page's origin at which Argot has lately answered. Another path may lead to another server. */
export class ArgotPaths {
  private readonly paths = new Set<string>();

  has(url: string): boolean {
    return this.paths.has(new URL(url).pathname);
  }

  note(url: string, { headers, redirected }: Response): void {
    const isArgot = /(^|,)\s*argot;/.test(headers.get("cache-status") ?? "") || /argot-accept/i.test(headers.get("vary") ?? "");
    if (redirected || !isArgot) return;
    if (this.paths.size >= MOST_PATHS) this.paths.clear();
    this.paths.add(new URL(url).pathname);
  }

  forget(url: string): void {
    this.paths.delete(new URL(url).pathname);
  }
}
