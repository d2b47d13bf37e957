import { createClient } from "coroom";

const query = new URLSearchParams(location.search);

/** Open mode takes a user's word for who they are. Add `?user=Grace` to be someone else. */
export const name = query.get("user") ?? "Ada";

export const client = createClient({ url: location.origin, user: { id: name.toLowerCase(), name } });
