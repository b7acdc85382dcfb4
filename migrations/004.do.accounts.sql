-- What a user overrides of the tenant's methods, factor settings and lockout policy.
ALTER TABLE users ADD COLUMN settings jsonb NOT NULL DEFAULT '{}';

CREATE INDEX users_with_own_methods ON users (tenant_id) WHERE settings ? 'methods';

-- What the user calls it, such as "Work laptop".
ALTER TABLE factors ADD COLUMN name text;

-- A batch cannot branch, so this aborts one that was prepared from a user who has since changed.
CREATE FUNCTION expect_user_version(tenant text, user_id uuid, expected integer) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
  PERFORM FROM users WHERE tenant_id = tenant AND id = user_id AND version = expected FOR UPDATE;
  IF NOT FOUND THEN
    RAISE EXCEPTION 'the user has changed' USING ERRCODE = 'serialization_failure';
  END IF;
END
$$;
