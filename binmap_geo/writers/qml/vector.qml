<qgis version="3.22.0" styleCategories="Symbology|Labeling|CustomProperties" labelsEnabled="$labelled">
  <customproperties>
    <Option type="Map"><Option type="QString" name="binmap/origin" value="$origin"/></Option>
  </customproperties>
  <renderer-v2 type="$renderer" attr="$attribute">
    <$list>$classes</$list>
    <symbols>$symbols</symbols>
  </renderer-v2>
  <labeling type="simple">
    <settings>
      <text-style fieldName="$label" isExpression="1" fontSize="9" textColor="0,0,0,255">
        <text-buffer bufferDraw="1" bufferSize="0.8" bufferColor="255,255,255,255"/>
      </text-style>
      <placement placement="$placement" centroidWhole="0" centroidInside="1"/>
      <rendering drawLabels="1" obstacle="1" obstacleType="0" obstacleFactor="2"/>
    </settings>
  </labeling>
  <layerGeometryType>$kind</layerGeometryType>
</qgis>
