import { register } from "./page.js";
import { isWorker } from "./scope.js";
import { serve } from "./serve.js";

if (isWorker()) serve();
else void register();
