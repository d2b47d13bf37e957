// The names that a fragment in these pages may use without declaring them. `npm run test:docs` compiles each with this.

declare const createClient: typeof import("coroom").createClient;
declare const text: typeof import("coroom").text;
declare const bindTextarea: typeof import("coroom").bindTextarea;

declare const client: import("coroom").Client;
declare const room: import("coroom").Room;
declare const session: import("coroom").Session;
declare const ydoc: import("yjs").Doc;
declare const awareness: import("y-protocols/awareness").Awareness;
declare const url: string;
declare const token: string;
declare const x: number, y: number, dragId: string;
declare const element: import("coroom/elements").FacepileElement;
declare const textarea: HTMLTextAreaElement;

/** The reader's own functions. */
type Own = (...values: unknown[]) => void;
declare const render: Own, showFaces: Own, celebrate: Own, toast: Own;
