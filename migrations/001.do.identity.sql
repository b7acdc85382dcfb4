-- A tenant's id is its slug, which is never reused.
CREATE TABLE tenants (
  id text PRIMARY KEY,
  -- The short form that tokens carry.
  ref text NOT NULL UNIQUE,
  name text NOT NULL,
  status text NOT NULL DEFAULT 'active',
  -- Sessions opened under a lower epoch are dead.
  epoch integer NOT NULL DEFAULT 1,
  version integer NOT NULL DEFAULT 1,
  settings jsonb NOT NULL,
  -- An envelope.
  secrets text NOT NULL,
  created_at timestamptz NOT NULL
);

CREATE TABLE users (
  tenant_id text NOT NULL REFERENCES tenants,
  id uuid NOT NULL,
  identifier text NOT NULL,
  name text,
  email_verified boolean NOT NULL,
  status text NOT NULL DEFAULT 'active',
  roles text[] NOT NULL,
  groups text[] NOT NULL,
  attributes jsonb NOT NULL,
  cell_address text NOT NULL,
  -- Raised by every change that affects access.
  version integer NOT NULL DEFAULT 1,
  -- Logins that began at a lower version are dead, with their sessions.
  valid_from integer NOT NULL DEFAULT 1,
  created_at timestamptz NOT NULL,
  PRIMARY KEY (tenant_id, id),
  CONSTRAINT users_identifier_unique UNIQUE (tenant_id, identifier)
);

CREATE TABLE factors (
  tenant_id text NOT NULL,
  user_id uuid NOT NULL,
  id uuid NOT NULL,
  kind text NOT NULL,
  -- An envelope.
  secret text NOT NULL,
  created_at timestamptz NOT NULL,
  PRIMARY KEY (tenant_id, user_id, id),
  FOREIGN KEY (tenant_id, user_id) REFERENCES users ON DELETE CASCADE
);

CREATE UNIQUE INDEX factors_one_password ON factors (tenant_id, user_id) WHERE kind = 'password';

-- Follows the account cells, through their outboxes.
CREATE TABLE devices (
  tenant_id text NOT NULL,
  user_id uuid NOT NULL,
  id text NOT NULL,
  trust text NOT NULL,
  -- The user's version at the device's latest login.
  user_version integer NOT NULL,
  first_seen_at timestamptz NOT NULL,
  changed_at timestamptz NOT NULL,
  PRIMARY KEY (tenant_id, user_id, id),
  FOREIGN KEY (tenant_id, user_id) REFERENCES users ON DELETE CASCADE
);

-- The outbox towards the cells: committed changes that a cell may not have seen yet.
CREATE TABLE pending_changes (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  tenant_id text NOT NULL,
  -- Null when the tenant itself changed.
  user_id uuid,
  version integer NOT NULL
);

CREATE INDEX pending_changes_subject ON pending_changes (tenant_id, user_id);
