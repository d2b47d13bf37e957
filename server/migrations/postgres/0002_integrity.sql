-- The version of the application's data that the room holds, and how often an admin has set it.
ALTER TABLE coroom_rooms ADD COLUMN schema_version BIGINT NOT NULL DEFAULT 0;
ALTER TABLE coroom_rooms ADD COLUMN schema_resets BIGINT NOT NULL DEFAULT 0;
-- The revision up to which a repair has reported what it left out.
ALTER TABLE coroom_rooms ADD COLUMN repaired BIGINT NOT NULL DEFAULT 0;
-- The Yjs client ids that wrote in the deleted rooms of this name: eight bytes each, little-endian, in rising order.
ALTER TABLE coroom_rooms ADD COLUMN old_writers BYTEA;

-- Parts of edits that came before something that they rest on. Each row is a Yjs v1 update. The log gets them with the
-- edit that completes them.
CREATE TABLE coroom_waiting (
  room BIGINT NOT NULL,
  digest BIGINT NOT NULL,
  blocks BYTEA NOT NULL,
  PRIMARY KEY (room, digest)
);
