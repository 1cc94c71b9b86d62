<qgis version="3.22.0" styleCategories="Symbology|CustomProperties">
  <customproperties>
    <Option type="Map"><Option type="QString" name="binmap/origin" value="$origin"/></Option>
  </customproperties>
  <pipe>
    <rasterrenderer type="paletted" band="1" opacity="1" alphaBand="-1">
      <colorPalette>$entries</colorPalette>
    </rasterrenderer>
  </pipe>
</qgis>
