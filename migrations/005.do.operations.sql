-- A deleted tenant's row stays, so that its slug is never reused.
ALTER TABLE tenants
  -- Cedar text.
  ADD COLUMN policies text NOT NULL DEFAULT '',
  -- Until then, a tenant that is being deleted can be restored.
  ADD COLUMN purge_at timestamptz,
  -- How many rows of each table the cascade has removed.
  ADD COLUMN removed jsonb NOT NULL DEFAULT '{}';

CREATE TABLE service_keys (
  tenant_id text NOT NULL REFERENCES tenants,
  id uuid NOT NULL,
  name text NOT NULL,
  roles text[] NOT NULL,
  -- An envelope that holds the key's hash.
  secret text NOT NULL,
  created_at timestamptz NOT NULL,
  PRIMARY KEY (tenant_id, id)
);

-- When the scheduled job next asks the account cell about the device. Null after any change.
ALTER TABLE devices ADD COLUMN review_at timestamptz;
CREATE INDEX devices_by_review ON devices (review_at);

CREATE TABLE jobs (
  name text PRIMARY KEY,
  -- The run that holds the job, and when it is given up for dead.
  holder uuid,
  held_until timestamptz,
  succeeded_at timestamptz
);

-- When each key of the ring was first seen not to be the one that writes.
CREATE TABLE retired_keys (
  id text PRIMARY KEY,
  retired_at timestamptz NOT NULL
);
