// A category carries its own rules and all that it inherits. A user carries the view levels held.
permit (principal, action == Action::"view", resource) when {
  principal.levels.containsAll(resource.levels)
};
permit (principal, action == Action::"edit", resource) when {
  (principal in resource.category.allow_edit && !(principal in resource.category.deny_edit)) ||
  (resource.creator == principal &&
    principal in resource.category.allow_own && !(principal in resource.category.deny_own)) ||
  principal.super_user
};
