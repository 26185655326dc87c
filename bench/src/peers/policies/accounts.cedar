// A user carries the security groups and the accounts on which they have enough rights.
permit (principal, action == Action::"read", resource) when {
  principal.read_accounts.containsAny(resource.accounts) && principal.read_classes.contains(resource.class)
};
permit (principal, action == Action::"write", resource) when {
  principal.write_accounts.containsAny(resource.accounts) && principal.write_classes.contains(resource.class)
};
