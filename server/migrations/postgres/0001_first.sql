-- Times are milliseconds since 1970. Text sorts by bytes, so that pages of rooms agree with SQLite's.

CREATE TABLE coroom_rooms (
  -- Random rather than counted: after a restore from backup a counter would give a known id to another room.
  id BIGINT PRIMARY KEY,
  tenant TEXT COLLATE "C" NOT NULL,
  kind TEXT COLLATE "C" NOT NULL,
  name TEXT COLLATE "C" NOT NULL,
  epoch BIGINT NOT NULL,
  fence BIGINT NOT NULL,
  -- Set by an owner, and cleared when it closes the room in good order.
  is_open BOOLEAN NOT NULL,
  deleted BOOLEAN NOT NULL,
  created_at BIGINT NOT NULL,
  -- The newest revision that webhooks were told of.
  announced BIGINT NOT NULL,
  -- The rest is for sessions.
  title TEXT,
  creator TEXT,
  secret_hash TEXT,
  pass_key BYTEA,
  generation BIGINT NOT NULL,
  UNIQUE (tenant, kind, name)
);
CREATE INDEX coroom_rooms_open ON coroom_rooms (id) WHERE is_open;

CREATE TABLE coroom_log (
  room BIGINT NOT NULL,
  first_revision BIGINT NOT NULL,
  last_revision BIGINT NOT NULL,
  last_at BIGINT NOT NULL,
  packed BOOLEAN NOT NULL,
  entries BYTEA NOT NULL,
  PRIMARY KEY (room, first_revision)
);

CREATE TABLE coroom_snapshots (
  room BIGINT NOT NULL,
  revision BIGINT NOT NULL,
  checksum BIGINT NOT NULL,
  digest BIGINT NOT NULL,
  -- 0: a shortcut. 1: where the kept log starts. 2: a named version.
  keep BIGINT NOT NULL,
  state BYTEA NOT NULL,
  PRIMARY KEY (room, revision)
);
-- Packed rows are compressed already, and snapshots are read while someone waits.
ALTER TABLE coroom_log ALTER entries SET STORAGE EXTERNAL;
ALTER TABLE coroom_snapshots ALTER state SET STORAGE EXTERNAL;

CREATE TABLE coroom_versions (
  room BIGINT NOT NULL,
  revision BIGINT NOT NULL,
  label TEXT NOT NULL,
  user_id TEXT NOT NULL,
  saved_at BIGINT NOT NULL,
  PRIMARY KEY (room, revision)
);

CREATE TABLE coroom_members (
  room BIGINT NOT NULL,
  user_id TEXT COLLATE "C" NOT NULL,
  user_groups TEXT NOT NULL,
  joined_at BIGINT NOT NULL,
  left_at BIGINT,
  PRIMARY KEY (room, user_id)
);

CREATE TABLE coroom_removals (
  room BIGINT NOT NULL,
  user_id TEXT NOT NULL,
  removed_at BIGINT NOT NULL,
  PRIMARY KEY (room, user_id)
);

CREATE TABLE coroom_overrides (
  tenant TEXT NOT NULL,
  user_id TEXT NOT NULL,
  status TEXT NOT NULL,
  ends_at BIGINT NOT NULL,
  PRIMARY KEY (tenant, user_id)
);

CREATE TABLE coroom_events (
  id TEXT PRIMARY KEY,
  body TEXT NOT NULL,
  attempts BIGINT NOT NULL,
  due_at BIGINT NOT NULL
);
CREATE INDEX coroom_events_due ON coroom_events (due_at);
