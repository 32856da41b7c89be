import { answerCalls } from "./lifetime.js";
import { SCRIPT } from "./scope.js";

declare const document: { readyState: string };

/** A site usually registers its own worker on `load`, and must be seen to have done so. */
const HEAD_START = 1000;

/** Registers the worker, unless the site has one for `/`. */
export async function register(): Promise<void> {
  if (!("serviceWorker" in navigator)) return;
  answerCalls();
  if (document.readyState !== "complete") {
    await new Promise((loaded) => {
      addEventListener("load", loaded);
    });
  }
  await new Promise((waited) => setTimeout(waited, HEAD_START));
  if (!(await navigator.serviceWorker.getRegistration("/"))) await navigator.serviceWorker.register(SCRIPT, { scope: "/" });
}
