@id("admins-administer")
permit (principal in Role::"admin", action, resource is Administration);
