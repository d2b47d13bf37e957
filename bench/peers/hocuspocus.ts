// Hocuspocus with its stock settings, storing each document as one row of Postgres. It runs in Node 22.

import { Database } from "@hocuspocus/extension-database";
import { Server } from "@hocuspocus/server";
import pg from "pg";

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
await pool.query("CREATE TABLE IF NOT EXISTS documents (name TEXT PRIMARY KEY, state BYTEA NOT NULL)");

const database = new Database({
  async fetch({ documentName }) {
    const found = await pool.query<{ state: Buffer }>("SELECT state FROM documents WHERE name = $1", [documentName]);
    return found.rows[0]?.state ?? null;
  },
  async store({ documentName, state }) {
    const upsert = "INSERT INTO documents VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET state = $2";
    await pool.query(upsert, [documentName, state]);
  },
});

await new Server({ address: "127.0.0.1", port: Number(process.env.PORT), extensions: [database] }).listen();
console.log("listening");
