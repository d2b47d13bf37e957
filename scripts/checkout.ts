import { fileURLToPath } from "node:url";

/** The root folder of this checkout, whatever the working directory is. */
export const checkout: string = fileURLToPath(new URL("..", import.meta.url));
