import { SCRIPT } from "./paths.js";

export const CACHE = "argot-dictionaries";
export const IS_CHROMIUM = navigator.userAgent.includes("Chrome/");

export const worker = self as unknown as ServiceWorkerGlobalScope;

/** Whether a worker's script is ours, and not a site's that may import ours. */
export function isOurs(scriptUrl: string): boolean {
  return new URL(scriptUrl).pathname === SCRIPT;
}

/** Absent in older browsers, whose navigations are then left alone. */
export function preload(): NavigationPreloadManager | undefined {
  return worker.registration.navigationPreload;
}

/** Undoes what would outlast this script. The preload header belongs to the registration, not to its worker. */
export async function withdraw(): Promise<void> {
  await Promise.all([preload()?.setHeaderValue("true"), caches.delete(CACHE)]);
}
