-- The same tables as in ../postgres, where the columns are explained.

CREATE TABLE coroom_rooms (
  id INTEGER PRIMARY KEY,
  tenant TEXT NOT NULL,
  kind TEXT NOT NULL,
  name TEXT NOT NULL,
  epoch INTEGER NOT NULL,
  fence INTEGER NOT NULL,
  is_open BOOLEAN NOT NULL,
  deleted BOOLEAN NOT NULL,
  created_at INTEGER NOT NULL,
  announced INTEGER NOT NULL,
  title TEXT,
  creator TEXT,
  secret_hash TEXT,
  pass_key BLOB,
  generation INTEGER NOT NULL,
  UNIQUE (tenant, kind, name)
);
CREATE INDEX coroom_rooms_open ON coroom_rooms (id) WHERE is_open;

CREATE TABLE coroom_log (
  room INTEGER NOT NULL,
  first_revision INTEGER NOT NULL,
  last_revision INTEGER NOT NULL,
  last_at INTEGER NOT NULL,
  packed BOOLEAN NOT NULL,
  entries BLOB NOT NULL,
  PRIMARY KEY (room, first_revision)
);

CREATE TABLE coroom_snapshots (
  room INTEGER NOT NULL,
  revision INTEGER NOT NULL,
  checksum INTEGER NOT NULL,
  digest INTEGER NOT NULL,
  keep INTEGER NOT NULL,
  state BLOB NOT NULL,
  PRIMARY KEY (room, revision)
);

CREATE TABLE coroom_versions (
  room INTEGER NOT NULL,
  revision INTEGER NOT NULL,
  label TEXT NOT NULL,
  user_id TEXT NOT NULL,
  saved_at INTEGER NOT NULL,
  PRIMARY KEY (room, revision)
);

CREATE TABLE coroom_members (
  room INTEGER NOT NULL,
  user_id TEXT NOT NULL,
  user_groups TEXT NOT NULL,
  joined_at INTEGER NOT NULL,
  left_at INTEGER,
  PRIMARY KEY (room, user_id)
);

CREATE TABLE coroom_removals (
  room INTEGER NOT NULL,
  user_id TEXT NOT NULL,
  removed_at INTEGER NOT NULL,
  PRIMARY KEY (room, user_id)
);

CREATE TABLE coroom_overrides (
  tenant TEXT NOT NULL,
  user_id TEXT NOT NULL,
  status TEXT NOT NULL,
  ends_at INTEGER NOT NULL,
  PRIMARY KEY (tenant, user_id)
);

CREATE TABLE coroom_events (
  id TEXT PRIMARY KEY,
  body TEXT NOT NULL,
  attempts INTEGER NOT NULL,
  due_at INTEGER NOT NULL
);
CREATE INDEX coroom_events_due ON coroom_events (due_at);
