-- Cedar resources that callers name but do not describe.
CREATE TABLE entities (
  tenant_id text NOT NULL REFERENCES tenants,
  type text NOT NULL,
  id text NOT NULL,
  -- Cedar's JSON form.
  entity jsonb NOT NULL,
  -- Every {type, id} that the entity mentions, so one query loads all that a decision can reach.
  mentions jsonb NOT NULL,
  PRIMARY KEY (tenant_id, type, id)
);
