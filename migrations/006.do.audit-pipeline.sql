-- The archive file that an event is being moved to.
ALTER TABLE audit_events ADD COLUMN archive_id uuid;

CREATE INDEX audit_events_by_type ON audit_events (tenant_id, type, at, id);
CREATE INDEX audit_events_by_archive ON audit_events (archive_id) WHERE archive_id IS NOT NULL;
CREATE INDEX audit_events_by_actor ON audit_events (tenant_id, (details ->> 'actorId'))
  WHERE details ? 'actorId';

CREATE TABLE audit_archives (
  id uuid PRIMARY KEY,
  tenant_id text,
  day date NOT NULL,
  events integer NOT NULL,
  -- Everyone whom the file names, so that an erasure finds it.
  user_ids uuid[] NOT NULL,
  is_stored boolean NOT NULL DEFAULT false
);

CREATE INDEX audit_archives_by_day ON audit_archives (tenant_id, day, id);
CREATE INDEX audit_archives_by_user ON audit_archives USING gin (user_ids);

-- Kept only until the archive and any late events have been pseudonymised too.
CREATE TABLE erasures (
  user_id uuid NOT NULL,
  tenant_id text NOT NULL,
  pseudonym uuid NOT NULL,
  erased_at timestamptz NOT NULL,
  PRIMARY KEY (tenant_id, user_id)
);

-- Events that the analytics sink has yet to acknowledge.
CREATE TABLE audit_stream (
  event_id uuid PRIMARY KEY,
  -- Any user can cause any number of these, so they are sent last and dropped first.
  is_bulk boolean NOT NULL
);

CREATE INDEX audit_stream_in_order ON audit_stream (is_bulk, event_id);

-- Has a row while a sink is configured.
CREATE TABLE audit_stream_switch (is_on boolean PRIMARY KEY CHECK (is_on));

-- Only ever inserted into, so writers share no lock. The scheduled job folds the rows together.
CREATE TABLE event_counts (
  tenant_id text,
  type text NOT NULL,
  -- The factor, or a lockout's scope.
  kind text,
  count bigint NOT NULL
);

-- It sees only rows that were really added, so an event that is delivered twice counts once.
CREATE FUNCTION follow_audit_events() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO event_counts
  SELECT CASE WHEN type = 'DeviceFingerprintMismatch' THEN tenant_id END, type,
    coalesce(details ->> 'factor', details ->> 'scope'), count(*)
  FROM added GROUP BY 1, 2, 3;
  INSERT INTO audit_stream 
  SELECT id, type LIKE 'Authz%' OR type = 'Custom' FROM added, audit_stream_switch ON CONFLICT DO NOTHING;
  RETURN NULL;
END
$$;

CREATE TRIGGER follow AFTER INSERT ON audit_events REFERENCING NEW TABLE AS added
  FOR EACH STATEMENT EXECUTE FUNCTION follow_audit_events();

-- Archiving, erasure and a tenant's deletion announce themselves. Nothing else may alter the record.
CREATE FUNCTION keep_audit_events() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF current_setting('doorward.retention', true) IS DISTINCT FROM 'on' THEN
    RAISE EXCEPTION 'audit_events is append-only';
  END IF;
  RETURN NULL;
END
$$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit_events
  FOR EACH STATEMENT EXECUTE FUNCTION keep_audit_events();
