// Every resource type needs `tenant_id: String`. Doorward also compares tenants in code.
@id("tenant-isolation")
forbid (principal, action, resource)
unless { principal.tenant_id == resource.tenant_id };
