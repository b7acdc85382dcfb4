-- No foreign keys: an event outlives the things it names.
CREATE TABLE audit_events (
  id uuid PRIMARY KEY,
  -- Null when a request was refused before its tenant was known.
  tenant_id text,
  user_id uuid,
  type text NOT NULL,
  at timestamptz NOT NULL,
  details jsonb NOT NULL
);

CREATE INDEX audit_events_by_time ON audit_events (tenant_id, at, id);
CREATE INDEX audit_events_by_user ON audit_events (tenant_id, user_id, at, id);
