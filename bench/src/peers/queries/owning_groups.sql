-- check
SELECT EXISTS (
  SELECT FROM active a, contact x
  WHERE a.usr = :user AND @a AND x.id = :record AND @x AND (x.level:action = 4 OR x.owner = :user
    OR x.level:action >= 2 AND EXISTS (
      SELECT FROM group_closure c, user_group g
      WHERE c.below = x.grp AND @c AND g.usr = :user AND g.grp = c.above AND @g
        AND (x.level:action = 3 OR c.above = c.below
          OR c.above = ANY (ARRAY(SELECT m.grp FROM member m WHERE m.usr = :user AND @m))) OFFSET 0)));

-- what
SELECT DISTINCT name FROM (
  SELECT name FROM contact x WHERE x.level:action = 4 AND @x
  UNION ALL
  SELECT name FROM contact x WHERE x.owner = :user AND @x
  UNION ALL
  SELECT name FROM contact x WHERE x.level:action = 2 AND @x AND x.grp = ANY (ARRAY(
    SELECT g.grp FROM user_group g WHERE g.usr = :user AND @g
    UNION ALL
    SELECT c.below FROM member m, group_closure c WHERE m.usr = :user AND @m AND c.above = m.grp AND @c))
  UNION ALL
  SELECT name FROM contact x WHERE x.level:action = 3 AND @x AND x.grp = ANY (ARRAY(
    SELECT c.below FROM user_group g, group_closure c WHERE g.usr = :user AND @g AND c.above = g.grp AND @c))) found
WHERE EXISTS (SELECT FROM active a WHERE a.usr = :user AND @a)
ORDER BY 1;

-- who
WITH owners AS MATERIALIZED (SELECT grp, owner, level:action AS level FROM contact x WHERE x.id = :record AND @x)
SELECT name FROM active a WHERE (SELECT max(level) FROM owners) = 4 AND @a
UNION ALL
SELECT name FROM active a WHERE (SELECT max(level) FROM owners) < 4 AND @a AND a.usr IN (
  SELECT owner FROM owners
  UNION ALL
  SELECT g.usr FROM owners o, user_group g WHERE o.level = 2 AND g.grp = o.grp AND @g
  UNION ALL
  SELECT m.usr FROM owners o, group_closure c, member m WHERE o.level = 2 AND c.below = o.grp AND @c AND m.grp = c.above AND @m
  UNION ALL
  SELECT g.usr FROM user_group g WHERE @g AND g.grp IN (
    SELECT min(c.above) FROM owners o, group_closure c WHERE o.level = 3 AND c.below = o.grp AND @c GROUP BY o.grp))
ORDER BY 1;
