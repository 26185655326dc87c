// Levels: 1 private, 2 basic, 3 deep, 4 global. A user carries the groups that `basic` and `deep` reach.
permit (principal, action == Action::"browse", resource) when {
  ((if resource.browse == 2 then principal.basic.containsAny(resource.groups)
    else if resource.browse == 3 then principal.deep.containsAny(resource.groups)
    else resource.browse == 4) ||
   resource.owner == principal) && principal.active
};
permit (principal, action == Action::"update", resource) when {
  ((if resource.update == 2 then principal.basic.containsAny(resource.groups)
    else if resource.update == 3 then principal.deep.containsAny(resource.groups)
    else resource.update == 4) ||
   resource.owner == principal) && principal.active
};
